"""Which alerts a sink is sent."""

from qcmonitor.config.root import matches
from qcmonitor.config.sinks import BaseSinkConfig


def wants(sink: BaseSinkConfig, stream: str, kind: str, severity: str) -> bool:
    """Tells whether an alert passes all three of a sink's filters."""
    return (
        (not sink.severities or severity in sink.severities)
        and (not sink.kinds or any(matches(pattern, kind) for pattern in sink.kinds))
        and (not sink.streams or any(matches(pattern, stream) for pattern in sink.streams))
    )
