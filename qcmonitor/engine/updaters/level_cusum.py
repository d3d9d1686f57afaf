"""A CUSUM of rank scores for a shift of `size` standard deviations (Page, 1954)."""

import math
from statistics import NormalDist

from qcmonitor.engine.native import Record, Records, greater, inlined, lesser, record
from qcmonitor.engine.updaters import cusum
from qcmonitor.engine.updaters.base import SCORE_UNIT, Schedule, Statistic, Updater, need, score

CONSTANTS = record(gain="f8", clip="i8", **cusum.DRIFTS)


def setup(constants: Record, name: str, direction: str, size: float) -> Schedule:
    need(0.1 <= size <= 4, "size must be from 0.1 to 4 standard deviations")
    # Clipped scores lose almost nothing on normal noise and gain much on heavy tails.
    clip = 1.0 + size
    law = NormalDist()
    inside = 2 * law.cdf(clip) - 1
    variance = inside - 2 * clip * law.pdf(clip) + clip**2 * (1 - inside)
    constants["clip"] = round(clip * SCORE_UNIT)
    constants["gain"] = size / math.sqrt(variance) / SCORE_UNIT
    cusum.set_drifts(constants, direction, -(size**2) / 2, -(size**2) / 2)
    return Schedule(reach=1)


@inlined
def step(state: Record, constants: Record, history: Records, t: int) -> None:
    pull = constants.gain * greater(-constants.clip, lesser(constants.clip, score(history, t)))
    cusum.accumulate(state, constants, pull, -pull)


UPDATER = Updater(
    "level_cusum",
    {"level_cusum": Statistic("level", {"size": 1.0}, power=1)},
    cusum.STATE,
    CONSTANTS,
    setup,
    step,
    cusum.statistic,
    sliding=False,
)
