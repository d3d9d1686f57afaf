"""The two-sided CUSUM of log-likelihood ratios that the sequential rules share."""

from qcmonitor.engine.native import Record, Records, inlined, record

STATE = record(up="f8", down="f8")
SIDES = {"watch_up": "f8", "watch_down": "f8"}


def watch(constants: Record, direction: str) -> None:
    """Switches off the side that is not wanted, which would otherwise mask the other."""
    constants["watch_up"] = direction != "down"
    constants["watch_down"] = direction != "up"


@inlined
def accumulate(state: Record, up: float, down: float) -> None:
    up += state.up
    down += state.down
    state.up = up if up > 0.0 else 0.0
    state.down = down if down > 0.0 else 0.0


@inlined
def statistic(state: Record, constants: Record, history: Records, t: int) -> float:
    """The greater sum, negative if it is the downward one."""
    up: float = state.up * constants.watch_up
    down: float = state.down * constants.watch_down
    return up if up >= down else -down
