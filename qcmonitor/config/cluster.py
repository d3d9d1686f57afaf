"""The `cluster` section."""

from qcmonitor.config.section import Section


class ClusterConfig(Section, frozen=True, kw_only=True):
    pass
