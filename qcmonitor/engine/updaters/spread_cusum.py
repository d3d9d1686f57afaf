"""A CUSUM of squared rank scores for a spread `size` times wider, or as many times narrower."""

import math

from qcmonitor.engine.native import Record, Records, inlined, record
from qcmonitor.engine.updaters import cusum
from qcmonitor.engine.updaters.base import SCORE_UNIT, Schedule, Statistic, Updater, need, score

CONSTANTS = record(wider="f8", narrower="f8", **cusum.DRIFTS)


def setup(constants: Record, name: str, direction: str, size: float) -> Schedule:
    need(1.1 <= size <= 10, "size must be a ratio of spreads from 1.1 to 10")
    constants["wider"] = (1 - size**-2) / 2 / SCORE_UNIT**2
    constants["narrower"] = (1 - size**2) / 2 / SCORE_UNIT**2
    cusum.set_drifts(constants, direction, -math.log(size), math.log(size))
    return Schedule(reach=1)


@inlined
def step(state: Record, constants: Record, history: Records, t: int) -> None:
    square = score(history, t) * score(history, t)
    cusum.accumulate(state, constants, constants.wider * square, constants.narrower * square)


UPDATER = Updater(
    "spread_cusum",
    {"spread_cusum": Statistic("spread", {"size": 2.0}, power=1)},
    cusum.STATE,
    CONSTANTS,
    setup,
    step,
    cusum.statistic,
    sliding=False,
)
