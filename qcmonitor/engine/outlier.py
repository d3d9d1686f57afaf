"""The gross-outlier rule: a residual far beyond what the stream's own tail would give.

Each side keeps its 16 largest residuals and extends them with a generalised Pareto tail. The
shape runs from nearly exponential, where the stream looks normal, to Hill's estimate.
"""

import math

import numpy as np

from qcmonitor.engine.conditioning.order import quantile
from qcmonitor.engine.conditioning.ranks import normal_score
from qcmonitor.engine.native import Record, Vector, compiled, inlined, record

LARGEST = 16
# So many of the largest are taken as faults: one spike must not hide the next.
DISCOUNTED = 2

TAIL = record(limit="f8", body="f8", largest=("f4", LARGEST))
TAILS = record(centre="f8", latest="f8", count="i8", stale="?", upper=TAIL, lower=TAIL)


@compiled
def _enter(tail: Record, distance: float) -> None:
    place = LARGEST - 1
    while place > 0 and tail.largest[place - 1] < distance:
        tail.largest[place] = tail.largest[place - 1]
        place -= 1
    tail.largest[place] = distance


@inlined
def is_outlier(tails: Record, residual: float) -> bool:
    distance = tails.latest = residual - tails.centre
    tails.count += 1
    if -tails.lower.largest[LARGEST - 1] <= distance <= tails.upper.largest[LARGEST - 1]:
        return False
    tail = tails.upper if distance > 0 else tails.lower
    _enter(tail, min(abs(distance), tail.limit))
    tails.stale = True
    return bool(abs(distance) > tail.limit)


@compiled
def learn_tails(tails: Record, ordered: Vector, count: int) -> None:
    tails.centre = quantile(ordered, count, 0.5)
    tails.upper.body = quantile(ordered, count, 0.84) - tails.centre
    tails.lower.body = tails.centre - quantile(ordered, count, 0.16)
    for i in range(LARGEST):
        tails.upper.largest[i] = max(ordered[max(count - 1 - i, 0)] - tails.centre, 0.0)
        tails.lower.largest[i] = max(tails.centre - ordered[min(i, count - 1)], 0.0)
    tails.count = count
    tails.stale = True


@compiled
def limit_of(tails: Record, tail: Record, chance: float, step: float) -> float:
    """The distance that a healthy residual passes with this `chance`, on a gauge of this `step`."""
    start = tail.largest[LARGEST - 1]
    if chance == 0 or tails.count < 4 * LARGEST or min(start, tail.body) <= 0:
        return np.inf
    hill = 0.0
    for i in range(LARGEST - 1):
        hill += math.log(tail.largest[max(i, DISCOUNTED)] / start) / (LARGEST - 1 - DISCOUNTED)
    hill = max(hill, 0.02)
    over_normal = start / tail.body / normal_score(1 - LARGEST / tails.count)
    shape = hill * max(0.2, min(1.0, 0.2 + (over_normal - 1.05) / 0.4))
    reach = max(2.0, math.log(LARGEST / (tails.count * chance)))
    limit = start * (1 + hill / shape * math.expm1(min(shape * reach, 50.0)))
    body = max(tails.upper.body, tails.lower.body)
    return float(max(limit, 1.5 * start, 5 * body) + 2 * step)
