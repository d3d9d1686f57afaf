"""The `sinks` section."""

from qcmonitor.config.section import Section


class SinkConfig(Section, frozen=True, kw_only=True):
    pass
