"""A stream's readings as a chart holds them: singly, or in blocks that keep their extremes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# `index` and `time` are those of a block's first reading; `spread` is its standard deviation.
POINT = np.dtype(
    [
        ("index", "<i8"),
        ("count", "<i8"),
        ("time", "<i8"),
        ("low", "<f8"),
        ("high", "<f8"),
        ("mean", "<f8"),
        ("spread", "<f8"),
    ]
)
Trace = NDArray[Any]  # of POINT, in the order of `index`


def of_readings(first: int, values: NDArray[np.float64], times: NDArray[np.int64]) -> Trace:
    trace = np.zeros(len(values), POINT)
    trace["index"], trace["count"], trace["time"] = first + np.arange(len(values)), 1, times
    trace["low"] = trace["high"] = trace["mean"] = values
    return trace


def merged(trace: Trace, groups: NDArray[np.int64]) -> Trace:
    """Makes one block of each run of points that have the same number in `groups`.

    >>> readings = of_readings(0, np.array([1.0, 9.0, 2.0, 2.0]), np.arange(4))
    >>> merged(readings, np.array([0, 0, 1, 1]))[["count", "low", "high", "mean"]].tolist()
    [(2, 1.0, 9.0, 5.0), (2, 2.0, 2.0, 2.0)]
    """
    if not len(trace):
        return trace
    begins = np.append(True, groups[1:] != groups[:-1])
    starts, owners = np.flatnonzero(begins), np.cumsum(begins) - 1
    blocks = trace[starts]
    blocks["count"] = np.add.reduceat(trace["count"], starts)
    blocks["low"] = np.minimum.reduceat(trace["low"], starts)
    blocks["high"] = np.maximum.reduceat(trace["high"], starts)
    weights = trace["count"] / blocks["count"][owners]
    with np.errstate(all="ignore"):
        means = np.add.reduceat(weights * trace["mean"], starts)
        blocks["mean"] = np.clip(means, blocks["low"], blocks["high"])
        squares = trace["spread"] ** 2 + (trace["mean"] - blocks["mean"][owners]) ** 2
        blocks["spread"] = np.sqrt(np.add.reduceat(weights * squares, starts))
    return blocks


def between(trace: Trace, first: int, last: int) -> Trace:
    """Returns the points that hold any of the readings from `first` to `last`."""
    return trace.compress((trace["index"] + trace["count"] > first) & (trace["index"] <= last))
