route:
  receiver: operators
  group_by: [alertname, stream]
  group_wait: 10s

receivers:
  # Add email_configs, webhook_configs or the like. Until then alerts show only on port 9093.
  - name: operators

inhibit_rules:
  # The daemon's own alert says more than the Prometheus rule about the same stream.
  - source_matchers: [alertname = QcmonitorIncident]
    target_matchers: [alertname = QcmonitorStreamInAlarm]
    equal: [stream]
