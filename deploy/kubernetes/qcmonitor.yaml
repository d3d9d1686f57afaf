# config/cluster.yaml shows every key.
cluster:
  brokers: [kafka.example:9093]
  tls: {}
  sasl:
    mechanism: SCRAM-SHA-512
    username: {file: /run/secrets/qcmonitor/kafka-username}
    password: {file: /run/secrets/qcmonitor/kafka-password}

daemon:
  listen: 0.0.0.0:8780
  data_dir: /var/lib/qcmonitor/state
  auth:
    read_token: {file: /run/secrets/qcmonitor/read-token}

sinks:
  - type: log
