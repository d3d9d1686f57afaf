"""Sorting and quantiles without allocation."""

import numpy as np

from qcmonitor.native import Vector, compiled

_GAPS = (132, 57, 23, 10, 4, 1)


@compiled
def sort_into(target: Vector, source: Vector, count: int) -> None:
    """Shell's sort, which compiles in a moment and is quick enough for 512 values."""
    for i in range(count):
        target[i] = source[i]
    for gap in _GAPS:
        for i in range(gap, count):
            value, place = target[i], i
            while place >= gap and target[place - gap] > value:
                target[place] = target[place - gap]
                place -= gap
            target[place] = value


@compiled
def sort_jumps(target: Vector, source: Vector, count: int) -> None:
    """Sorts the sizes of the `count - 1` changes from one value to the next."""
    for i in range(1, count):
        target[i - 1] = abs(source[i] - source[i - 1])
    sort_into(target, target, count - 1)


@compiled
def quantile(ordered: Vector, count: int, share: float) -> float:
    return float(ordered[np.int64(share * (count - 1) + 0.5)])
