# The daemon's config in compose.yaml. config/daemon.yaml shows every key.
daemon:
  listen: 0.0.0.0:8780
  public_url: http://localhost:8780

sinks:
  - type: log
  - type: alertmanager
    url: http://alertmanager:9093
