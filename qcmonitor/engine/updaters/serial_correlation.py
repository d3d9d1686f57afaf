"""Wald and Wolfowitz's circular serial correlation (1943) on a sliding window of rank scores.

The statistic is the sum of products `lag` apart, as a standard score under its permutation
moments (15) and (16). The window is shortened until it is prime to the lag.
"""

import math

from qcmonitor.engine.native import Record, Records, inlined, record
from qcmonitor.engine.updaters.base import (
    SIDES,
    Schedule,
    Statistic,
    Updater,
    choose_sides,
    directed,
    need,
    score,
    stride_for,
)
from qcmonitor.stats import moments

STATE = record(products="i8", sum1="i8", sum2="i8", sum3="i8", sum4="i8")
CONSTANTS = record(window="i8", lag="i8", **SIDES)

_permutation_moments = inlined(moments.serial_correlation)


def setup(constants: Record, name: str, direction: str, window: int, lag: int) -> Schedule:
    need(window >= 4 * lag, "window must be at least four times the lag")
    while math.gcd(window, lag) > 1:
        window -= 1
    constants["window"] = window
    constants["lag"] = lag
    # Closing the circle takes `lag` products, so the stride grows with the lag.
    choose_sides(constants, direction)
    return Schedule(window, stride_for(lag), math.sqrt(window))


@inlined
def step(state: Record, constants: Record, history: Records, t: int) -> None:
    new, old = score(history, t), 0
    if t >= constants.lag:
        state.products += new * score(history, t - constants.lag)
    if t >= constants.window:
        old = score(history, t - constants.window)
        state.products -= old * score(history, t - constants.window + constants.lag)
    state.sum1 += new - old
    state.sum2 += new * new - old * old
    state.sum3 += new * new * new - old * old * old
    state.sum4 += new * new * new * new - old * old * old * old


@inlined
def statistic(state: Record, constants: Record, history: Records, t: int) -> float:
    total = state.products
    for i in range(constants.lag):
        total += score(history, t - i) * score(history, t - constants.window + constants.lag - i)
    mean, variance = _permutation_moments(
        constants.window, float(state.sum1), float(state.sum2), float(state.sum3), float(state.sum4)
    )
    # Equal scores leave only rounding error for a variance.
    if variance <= 1e-12 * float(state.sum2) * state.sum2:
        return 0.0
    return directed(constants, (total - mean) / math.sqrt(variance))


UPDATER = Updater(
    "serial_correlation",
    {"serial_correlation": Statistic("serial", {"window": 200, "lag": 1})},
    STATE,
    CONSTANTS,
    setup,
    step,
    statistic,
)
