"""The `sources` section."""

from qcmonitor.config.section import Section


class SourceConfig(Section, frozen=True, kw_only=True):
    pass
