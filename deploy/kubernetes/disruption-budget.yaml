apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: qcmonitor-worker
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: qcmonitor-worker
