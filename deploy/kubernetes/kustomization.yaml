# kubectl apply -k deploy/kubernetes, after the steps in docs/cluster.md
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - workers.yaml
  - service.yaml
  - disruption-budget.yaml
configMapGenerator: # a changed config gets a new name, which restarts the workers
  - name: qcmonitor-worker
    files:
      - qcmonitor.yaml
images:
  - name: qcmonitor
    newName: registry.example/qcmonitor
    newTag: kafka
