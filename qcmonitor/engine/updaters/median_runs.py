"""The number of runs about the learned median in a sliding window (Domański's L, 2004).

The statistic is its standard score for a known centre, positive for too few runs.
"""

import math

import numpy as np

from qcmonitor.engine.native import Record, Records, Whole, inlined, record
from qcmonitor.engine.updaters.base import (
    SIDES,
    Schedule,
    Statistic,
    Updater,
    choose_sides,
    directed,
    score,
)
from qcmonitor.stats import moments

STATE = record(crossings="i8")
CONSTANTS = record(window="i8", mean="f8", per_deviation="f8", **SIDES)


def setup(constants: Record, name: str, direction: str, window: int) -> Schedule:
    mean, variance = moments.known_median_runs(window)
    constants["window"] = window
    constants["mean"] = mean
    constants["per_deviation"] = 1 / math.sqrt(variance)
    choose_sides(constants, direction)
    return Schedule(window, ceiling=(mean - 1) / math.sqrt(variance))


@inlined
def _crosses(history: Records, t: int) -> Whole:
    if t < 1:
        return 0
    return np.int64((score(history, t) > 0) != (score(history, t - 1) > 0))


@inlined
def step(state: Record, constants: Record, history: Records, t: int) -> None:
    state.crossings += _crosses(history, t) - _crosses(history, t - constants.window + 1)


@inlined
def statistic(state: Record, constants: Record, history: Records, t: int) -> float:
    return directed(constants, (constants.mean - (state.crossings + 1)) * constants.per_deviation)


UPDATER = Updater(
    "median_runs",
    {"median_runs": Statistic("serial", {"window": 64})},
    STATE,
    CONSTANTS,
    setup,
    step,
    statistic,
)
