"""The daemon.

`watch` and what it imports, `stream_metrics`, `probes`, `services` and `security` need no store.
"""
