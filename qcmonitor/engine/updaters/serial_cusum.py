"""A CUSUM for a correlation of plus or minus `size` between rank scores `lag` apart.

Each step is the log-likelihood ratio of a first-order autoregression against independence.
"""

import math

from qcmonitor.engine.native import Record, Records, inlined, record
from qcmonitor.engine.updaters import cusum
from qcmonitor.engine.updaters.base import SCORE_UNIT, Schedule, Statistic, Updater, need, score

CONSTANTS = record(lag="i8", product="f8", squares="f8", **cusum.DRIFTS)


def setup(constants: Record, name: str, direction: str, lag: int, size: float) -> Schedule:
    need(0.1 <= size <= 0.9, "size must be a correlation from 0.1 to 0.9")
    unexplained = 1 - size**2
    constants["lag"] = lag
    constants["product"] = size / unexplained / SCORE_UNIT**2
    constants["squares"] = size**2 / unexplained / 2 / SCORE_UNIT**2
    bonus = -math.log(unexplained) / 2
    cusum.set_drifts(constants, direction, bonus, bonus)
    return Schedule(reach=lag + 1)


@inlined
def step(state: Record, constants: Record, history: Records, t: int) -> None:
    if t < constants.lag:
        return
    now, before = score(history, t), score(history, t - constants.lag)
    cost = constants.squares * (now * now + before * before)
    pull = constants.product * (now * before)
    cusum.accumulate(state, constants, pull - cost, -pull - cost)


UPDATER = Updater(
    "serial_cusum",
    {"serial_cusum": Statistic("serial", {"lag": 1, "size": 0.5}, power=1)},
    cusum.STATE,
    CONSTANTS,
    setup,
    step,
    cusum.statistic,
    sliding=False,
)
