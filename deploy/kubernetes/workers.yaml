# A StatefulSet, so that a restarted worker finds its state and compiled engine on its volume.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: qcmonitor-worker
spec:
  serviceName: qcmonitor-worker
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: qcmonitor-worker
  template:
    metadata:
      labels:
        app.kubernetes.io/name: qcmonitor-worker
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: qcmonitor-worker
      containers:
        - name: worker
          image: qcmonitor
          args: [worker, --config, /etc/qcmonitor/qcmonitor.yaml]
          ports:
            - {name: http, containerPort: 8780}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources: # for up to 50,000 streams a worker; see docs/cluster.md
            requests: {cpu: "1", memory: 3Gi}
            limits: {memory: 3Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/qcmonitor, readOnly: true}
            - {name: secrets, mountPath: /run/secrets/qcmonitor, readOnly: true}
            - {name: state, mountPath: /var/lib/qcmonitor}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: qcmonitor-worker}
        - name: secrets
          secret: {secretName: qcmonitor-worker}
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
