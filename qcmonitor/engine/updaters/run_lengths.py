"""Levene's quadratic form Q (1952, 4.3) on the counts of runs up and down by length.

The counts are (s1, s2, s'3, t1, t2). If a[p] places in the window begin p plus signs in a row,
then a[p] - a[p + 1] runs up are p or longer, so sliding needs only the four signs at each end.
"""

import numpy as np

from qcmonitor.engine.native import Record, Records, inlined, record
from qcmonitor.engine.updaters.base import Schedule, Statistic, Updater, need, rises
from qcmonitor.stats import moments

DEPTH = 4
COUNTS = 5

STATE = record(pluses=("i4", DEPTH), minuses=("i4", DEPTH))
CONSTANTS = record(window="i8", means=("f8", COUNTS), whitening=("f8", (COUNTS, COUNTS)))


def setup(constants: Record, name: str, direction: str, window: int) -> Schedule:
    need(window >= 20, "window must be at least 20")
    means, covariance = moments.run_lengths(window)
    constants["window"] = window
    constants["means"] = means
    constants["whitening"] = np.linalg.inv(np.linalg.cholesky(np.array(covariance, float)))
    return Schedule(window)


@inlined
def _tally(state: Record, history: Records, start: int, way: int, depth: int, add: int) -> None:
    """Counts in, or out, the streaks of like signs that reach from `start` along `way`."""
    plus = minus = 1
    for length in range(DEPTH):
        sign = rises(history, start + way * length)
        plus &= sign & (length < depth)
        minus &= (1 - sign) & (length < depth)
        state.pluses[length] += add * plus
        state.minuses[length] += add * minus


@inlined
def step(state: Record, constants: Record, history: Records, t: int) -> None:
    _tally(state, history, t, -1, t, 1)
    oldest = t - constants.window + 1
    if oldest >= 1:
        _tally(state, history, oldest, 1, DEPTH, -1)


@inlined
def statistic(state: Record, constants: Record, history: Records, t: int) -> float:
    up, down = state.pluses, state.minuses
    excess = (
        up[0] - 2 * up[1] + up[2] - constants.means[0],
        up[1] - 2 * up[2] + up[3] - constants.means[1],
        up[2] - up[3] - constants.means[2],
        down[0] - 2 * down[1] + down[2] - constants.means[3],
        down[1] - 2 * down[2] + down[3] - constants.means[4],
    )
    total = 0.0
    for row in range(COUNTS):
        standard = 0.0
        for column in range(row + 1):
            standard += constants.whitening[row, column] * excess[column]
        total += standard * standard
    return total


UPDATER = Updater(
    "run_lengths",
    {"levene_q": Statistic("serial", {"window": 200}, power=0.5, signed=False)},
    STATE,
    CONSTANTS,
    setup,
    step,
    statistic,
)
