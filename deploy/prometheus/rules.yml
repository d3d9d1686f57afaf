groups:
  # For sites without the Alertmanager sink. An incident that falls between two scrapes is missed.
  - name: qcmonitor-streams
    rules:
      - alert: QcmonitorStreamInAlarm
        expr: qcmonitor_stream_status{status=~"alarm|silent"} == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} has the status {{ $labels.status }}."

  - name: qcmonitor-health
    rules:
      - alert: QcmonitorDown
        expr: up{job="qcmonitor"} == 0 or absent(up{job="qcmonitor"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: qcmonitor does not answer, so no stream is being watched.
      - alert: QcmonitorRefusingReadings
        expr: rate(qcmonitor_refused_batches_total[5m]) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "Senders are told to come again, because the {{ $labels.cause }} is full."
      - alert: QcmonitorStoreUnwritable
        expr: qcmonitor_store_writable == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The store cannot be written; /readyz says why.
      - alert: QcmonitorStoreNearlyFull
        expr: qcmonitor_store_size_bytes / qcmonitor_store_limit_bytes > 0.9
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The store is at {{ $value | humanizePercentage }} of retention.max_size."
      - alert: QcmonitorNearStreamLimit
        expr: sum without (status) (qcmonitor_streams) / qcmonitor_streams_limit > 0.9
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Streams are at {{ $value | humanizePercentage }} of limits.max_streams."
      - alert: QcmonitorRejectingReadings
        expr: >-
          sum without (reason) (rate(qcmonitor_rejected_readings_total[10m]))
          > 0.05 * rate(qcmonitor_readings_total[10m])
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: More than one reading is rejected for every twenty analysed.
      - alert: QcmonitorSourceDown
        expr: qcmonitor_service_up{role="source"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The source {{ $labels.name }} is down; /v1/status says why."
      - alert: QcmonitorAlertsDelayed
        expr: qcmonitor_outbox_oldest_age_seconds > 300
        labels: {severity: critical}
        annotations:
          summary: "Alerts have waited {{ $value | humanizeDuration }} for {{ $labels.sink }}."
      - alert: QcmonitorAlertsParked
        expr: qcmonitor_outbox_parked_alerts > 0
        labels: {severity: warning}
        annotations:
          summary: "The sink {{ $labels.sink }} has refused {{ $value }} alerts for good."
      - alert: QcmonitorReloadFailed
        expr: qcmonitor_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The config on disk was refused, and the next start will refuse it too.
      - alert: QcmonitorInternalErrors
        expr: increase(qcmonitor_internal_errors_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: qcmonitor has hit a bug; its log has the details.
