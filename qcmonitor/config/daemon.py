"""The `daemon` section."""

from qcmonitor.config.section import Section


class DaemonConfig(Section, frozen=True, kw_only=True):
    pass
