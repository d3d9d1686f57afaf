"""The longest runs about the learned median in a sliding window (Domański, 2004).

`longest_run` is S_G, the greater of the longest run above and the longest below.
Its direction `up` gives S_A and `down` gives S_B. `longest_run_lesser` is S_D.

Each side remembers its longest run. Only when that run begins to leave the window is the rest
of the window searched for its successor, which happens about twice in a window.
"""

import numpy as np

from qcmonitor.engine.native import (
    Record,
    Records,
    Whole,
    compiled,
    greater,
    inlined,
    lesser,
    record,
)
from qcmonitor.engine.updaters.base import Schedule, Statistic, Updater, score

GREATER, ABOVE, BELOW, LESSER = range(4)
_VARIANTS = {"both": GREATER, "up": ABOVE, "down": BELOW}

# Ages count the samples since a run's last one, which keeps them small for ever.
SIDE = record(current="i4", longest="i4", longest_age="i4", leaving_rest="i4")
STATE = record(above=SIDE, below=SIDE)
CONSTANTS = record(window="i8", variant="i8")


def setup(constants: Record, name: str, direction: str, window: int) -> Schedule:
    lesser = name == "longest_run_lesser"
    constants["window"] = window
    constants["variant"] = LESSER if lesser else _VARIANTS[direction]
    return Schedule(window, ceiling=window // 2 if lesser else window)


@inlined
def _successor(above: bool, history: Records, first: Whole, t: int) -> tuple[Whole, Whole]:
    """The longest run from `first` to `t`, and its age; of equals, the latest."""
    length: Whole = 0
    best = 0
    for i in range(first, t + 1):
        length = (length + 1) & -np.int64((score(history, i) > 0) == above)
        best = greater(best, (length << 16) + i - first)
    return best >> 16, t - first - (best & 0xFFFF)


@compiled
def _slide(side: Record, above: bool, window: int, history: Records, first: int, stop: int) -> None:
    current, longest, age = (
        np.int64(side.current),
        np.int64(side.longest),
        np.int64(side.longest_age),
    )
    rest = side.leaving_rest - (stop - first)
    for t in range(first, stop):
        current = lesser(current + 1, window) & -np.int64((score(history, t) > 0) == above)
        age = (age + 1) & -np.int64(current < longest)
        longest = greater(longest, current)
        if longest + age > window:
            rest = longest - (stop - t)
            longest, age = _successor(above, history, t - age + 1, t)
    side.current, side.longest, side.longest_age = current, longest, age
    side.leaving_rest = greater(rest, 0)


@inlined
def step(state: Record, constants: Record, history: Records, first: int, stop: int) -> None:
    for side in range(2):
        _slide(
            state.above if side else state.below, side > 0, constants.window, history, first, stop
        )


@inlined
def statistic(state: Record, constants: Record, history: Records, t: int) -> float:
    above = greater(state.above.longest, state.above.leaving_rest)
    below = greater(state.below.longest, state.below.leaving_rest)
    if constants.variant == LESSER:
        return float(lesser(above, below))
    if constants.variant == GREATER:
        return float(greater(above, below))
    return float(above if constants.variant == ABOVE else below)


UPDATER = Updater(
    "longest_run",
    {
        "longest_run": Statistic("level", {"window": 64}, power=1),
        "longest_run_lesser": Statistic("serial", {"window": 64}, power=1, signed=False),
    },
    STATE,
    CONSTANTS,
    setup,
    step,
    statistic,
)
