"""Cox and Stuart's unweighted sign tests (1955) on a sliding window.

S2 compares the window's halves and S3 its outer thirds, pair by pair. On the ranges of blocks,
S3 tests for a trend in spread. The statistic is the standard score, positive for a rise.
"""

import math

import numpy as np

from qcmonitor.engine.native import Record, Records, Whole, inlined, record
from qcmonitor.engine.updaters.base import (
    SIDES,
    Schedule,
    Statistic,
    Updater,
    block_value,
    choose_sides,
    directed,
    need,
)
from qcmonitor.stats import moments

STATE = record(falls="i8", filled="i8")
CONSTANTS = record(block="i8", apart="i8", span="i8", mean="f8", per_deviation="f8", **SIDES)


def setup(constants: Record, name: str, direction: str, window: int, block: int = 1) -> Schedule:
    count = window // block
    need(count >= 8, "window must hold at least 8 blocks")
    halves = name == "cox_stuart_s2"
    pairs = moments.cox_stuart_pairs(2 if halves else 3, count)
    mean, variance = (moments.cox_stuart_s2 if halves else moments.cox_stuart_s3)(count)
    constants["block"] = block
    constants["apart"] = (count - pairs) * block
    constants["span"] = pairs * block
    constants["mean"] = mean
    constants["per_deviation"] = 1 / math.sqrt(variance)
    choose_sides(constants, direction)
    return Schedule(reach=count * block, ceiling=mean / math.sqrt(variance))


@inlined
def _falls(constants: Record, history: Records, later: int) -> Whole:
    if later < constants.apart:
        return 0
    earlier = block_value(history, later - constants.apart, constants.block)
    return np.int64(earlier > block_value(history, later, constants.block))


@inlined
def step(state: Record, constants: Record, history: Records, t: int) -> None:
    state.filled += 1
    if state.filled == constants.block:
        state.filled = 0
        leaving = _falls(constants, history, t - constants.span)
        state.falls += _falls(constants, history, t) - leaving


@inlined
def statistic(state: Record, constants: Record, history: Records, t: int) -> float:
    return directed(constants, (constants.mean - state.falls) * constants.per_deviation)


UPDATER = Updater(
    "cox_stuart",
    {
        "cox_stuart_s2": Statistic("level", {"window": 96}),
        "cox_stuart_s3": Statistic("level", {"window": 120}),
        "cox_stuart_spread_s3": Statistic("spread", {"window": 480, "block": 4}),
    },
    STATE,
    CONSTANTS,
    setup,
    step,
    statistic,
)
