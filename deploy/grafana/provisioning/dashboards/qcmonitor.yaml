apiVersion: 1
providers:
  - name: qcmonitor
    type: file
    options:
      path: /etc/grafana/dashboards
