# Headless: Prometheus must scrape each worker, also one that is not ready.
apiVersion: v1
kind: Service
metadata:
  name: qcmonitor-worker
  labels:
    app.kubernetes.io/name: qcmonitor-worker
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: qcmonitor-worker
  ports:
    - {name: http, port: 8780, targetPort: http}
