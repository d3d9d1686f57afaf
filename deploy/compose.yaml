# qcmonitor with Prometheus, Alertmanager and Grafana. See docs/deploy.md.
name: qcmonitor

services:
  qcmonitor:
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: [run, --config, /etc/qcmonitor/config.yaml]
    environment:
      QCMONITOR_READ_TOKEN: ${QCMONITOR_READ_TOKEN:?see docs/deploy.md}
      QCMONITOR_INGEST_TOKEN: ${QCMONITOR_INGEST_TOKEN:?see docs/deploy.md}
      QCMONITOR_ADMIN_TOKEN: ${QCMONITOR_ADMIN_TOKEN:?see docs/deploy.md}
    ports: ["127.0.0.1:8780:8780"]
    volumes:
      - ./qcmonitor.yaml:/etc/qcmonitor/config.yaml:ro
      - qcmonitor:/var/lib/qcmonitor
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 2m
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    secrets: [read_token]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    restart: unless-stopped

  alertmanager:
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?see docs/deploy.md}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    restart: unless-stopped

secrets:
  read_token: {environment: QCMONITOR_READ_TOKEN}

volumes:
  qcmonitor:
  prometheus:
  alertmanager:
  grafana:
