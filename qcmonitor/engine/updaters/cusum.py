"""The two-sided CUSUM of log-likelihood ratios that the sequential rules share."""

from qcmonitor.engine.native import Record, Records, greater, inlined, record

STATE = record(up="f8", down="f8")
DRIFTS = {"up_drift": "f8", "down_drift": "f8"}


def set_drifts(constants: Record, direction: str, up: float, down: float) -> None:
    """Sets what each side gains on every sample. A side that is not watched stays at zero."""
    constants["up_drift"] = -1e30 if direction == "down" else up
    constants["down_drift"] = -1e30 if direction == "up" else down


@inlined
def accumulate(state: Record, constants: Record, up: float, down: float) -> None:
    state.up = greater(state.up + (constants.up_drift + up), 0.0)
    state.down = greater(state.down + (constants.down_drift + down), 0.0)


@inlined
def statistic(state: Record, constants: Record, history: Records, t: int) -> float:
    return float(greater(state.up, state.down))
