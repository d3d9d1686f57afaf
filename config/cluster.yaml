# qcmonitor worker --config config/cluster.yaml
# Only `brokers` is needed; the other values under `cluster` are the defaults. See docs/cluster.md.

defaults: # the same rules as for the daemon and for `scan`
  arl0: 100000

streams:
  - match: "*/oven/*"
    severity: critical
    silent_after: 2m

cluster:
  brokers: [127.0.0.1:9092]
  group: qcmonitor # workers with one group share the partitions, and need the same config
  topics:
    readings: qcmonitor.readings
    alerts: qcmonitor.alerts
    dead_letters: qcmonitor.dead-letters
    partitions: 12 # for topics that do not exist yet; it cannot be changed later
    # replication: 3 # the brokers' default otherwise
  commit_every: 1s # an alert waits up to this long
  session_timeout: 20s # how long a dead worker's partitions wait for another
  # tls: # `tls: {}` trusts the system's authorities
  #   ca_file: /etc/kafka/ca.pem
  #   cert_file: /etc/kafka/worker.pem
  #   key_file: /etc/kafka/worker.key
  # sasl:
  #   mechanism: SCRAM-SHA-512
  #   username: qcmonitor
  #   password: {env: KAFKA_PASSWORD}
  # properties: # any other setting of librdkafka
  #   client.rack: north

daemon: # a worker takes these keys from the daemon's section, with `auth` and `tls`
  listen: 127.0.0.1:8780 # metrics and probes
  data_dir: qcmonitor-data # a copy of the state, which Kafka can restore
  min_silence: 30s
  limits:
    max_streams: 100000 # for each worker
  retention:
    alerts: 90d # of the alerts topic, when a worker creates it
    idle_streams: 30d
  metrics:
    max_stream_series: 40000 # for each worker

sinks: # see docs/sinks.md
  - type: log
