"""The counts behind the up-and-down tests, and their null law when readings are tied.

A tie between neighbours is half a plus sign, and ends a run without starting one. The law is
that of the sample's own values in random order, so it depends only on the sizes of the ties.
"""

from collections.abc import Iterable
from functools import cache, lru_cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcmonitor.stats.permutations import all_orders, seeded_generator
from qcmonitor.stats.sample import Floats, Integers

# Each statistic as weights on the counts (k, s'1, s'2, s'3, t'1, t'2, t'3).
PLUS_SIGNS = np.array([[1.0, 0, 0, 0, 0, 0, 0]])
RUNS = np.array([[0.0, 1, 0, 0, 1, 0, 0]])
RUN_LENGTHS = np.array(
    [
        [0.0, 1, -1, 0, 0, 0, 0],
        [0.0, 0, 1, -1, 0, 0, 0],
        [0.0, 0, 0, 1, 0, 0, 0],
        [0.0, 0, 0, 0, 1, -1, 0],
        [0.0, 0, 0, 0, 0, 1, -1],
    ]
)

# A pattern has a row for each step, weighing a fall, a tie and a rise.
_FALL, _RISE = np.array([1.0, 0, 0]), np.array([0.0, 0, 1])
_PATTERNS = [np.array([[0, 0.5, 1]])] + [
    np.array([1 - step, *[step] * length]) for step in (_RISE, _FALL) for length in (1, 2, 3)
]
_BATCH_VALUES = 1_000_000
_BINS = 256


def count(x: NDArray[Any]) -> Floats:
    """The plus signs, then the runs up and the runs down of at least 1, 2 and 3 steps.

    >>> count(np.array([5, 7, 3, 4, 8, 1])).tolist()
    [3.0, 2.0, 1.0, 0.0, 2.0, 0.0, 0.0]
    """
    rises, falls = x[1:] > x[:-1], x[1:] < x[:-1]
    up, down = _stretches(rises), _stretches(falls)
    plus_signs = (len(rises) + up[0] - down[0]) / 2
    return np.stack([plus_signs, *-np.diff(up, axis=0), *-np.diff(down, axis=0)], axis=-1)


def _stretches(steps: NDArray[np.bool_]) -> Integers:
    """How many stretches of 1 to 4 steps are all true. A run of p or more has one more of p."""
    counts = []
    for _ in range(4):
        counts.append(steps.sum(axis=0))
        steps = steps[1:] & steps[:-1]
    return np.array(counts)


@lru_cache(maxsize=2)
def counts_in_every_order(ties: tuple[int, ...]) -> Floats:
    ranks = np.repeat(np.arange(len(ties), dtype=np.int8), ties)
    return count(np.ascontiguousarray(ranks[all_orders(len(ranks))].T))


@lru_cache(maxsize=8)
def counts_in_random_orders(ties: tuple[int, ...], resamples: int, seed: int) -> Floats:
    generator = seeded_generator(resamples, seed)
    ranks = np.repeat(np.arange(len(ties)), ties)
    rows = max(_BATCH_VALUES // len(ranks), 1)
    batches = []
    for done in range(0, resamples, rows):
        orders = np.tile(ranks, (min(rows, resamples - done), 1))
        batches.append(count(generator.permuted(orders, axis=1, out=orders).T))
    return np.concatenate(batches)


def tied_moments(ties: Integers) -> tuple[Floats, Floats]:
    """The means of the counts in a long sample, to within about one, and their covariance."""
    return _tied_moments(ties.tobytes())


@lru_cache(maxsize=1)
def _tied_moments(packed: bytes) -> tuple[Floats, Floats]:
    ties = np.frombuffer(packed, dtype=np.int64)
    return _tied_means(ties), _tied_covariance(ties)


def _tied_means(ties: Integers) -> Floats:
    n = int(ties.sum())
    rising = shares = ties / n
    stretches = []
    for steps in range(1, 5):
        rising = shares * (np.cumsum(rising) - rising)
        stretches.append((n - steps) * rising.sum())
    # Read backwards, any order is as likely, and its runs up are runs down.
    runs = -np.diff(stretches)
    return np.array([(n - 1) / 2, *runs, *runs])


def _tied_covariance(ties: Integers) -> Floats:
    """That of independent draws, less the part due to how often each value is drawn."""
    shares = _binned(ties / ties.sum())
    alone = np.array([_walk(shares, pattern)[-1].sum() for pattern in _PATTERNS])
    first, second, overlaps = _overlaps()
    together = _walk(shares, overlaps)[-1].sum(axis=-1)
    drawn = np.zeros((len(_PATTERNS), len(_PATTERNS)))
    np.add.at(drawn, (first, second), together - alone[first] * alone[second])
    influence = np.array([_influence(shares, pattern) for pattern in _PATTERNS])
    covariance: Floats = ties.sum() * (drawn - np.cov(influence, aweights=shares, ddof=0))
    return covariance


@cache
def _overlaps() -> tuple[Integers, Integers, Floats]:
    """Every way for two patterns to share a reading: their indices, and the steps to walk."""
    indices, overlaps = [], []
    for (i, first), (j, second) in product(enumerate(_PATTERNS), repeat=2):
        for offset in range(-len(second), len(first) + 1):
            both = np.ones((2 * max(map(len, _PATTERNS)), 3))
            both[max(-offset, 0) :][: len(first)] *= first
            both[max(offset, 0) :][: len(second)] *= second
            indices.append((i, j))
            overlaps.append(both)
    return np.array(indices)[:, 0], np.array(indices)[:, 1], np.stack(overlaps, axis=-1)[..., None]


def _binned(shares: Floats) -> Floats:
    """Merges rare neighbouring values, which bounds the work and hardly moves a covariance."""
    by_share = np.floor((np.cumsum(shares) - shares) * _BINS)
    by_rank = np.arange(len(shares)) * _BINS // len(shares)
    opens = (np.diff(by_share + by_rank, prepend=-1) > 0) | (shares > 1 / _BINS)
    return np.add.reduceat(shares, np.flatnonzero(opens))


def _walk(shares: Floats, pattern: Iterable[Floats]) -> list[Floats]:
    """For each reading in turn: the chance of the pattern so far, ending on each value."""
    chances = [shares]
    for fall, tie, rise in pattern:
        last = chances[-1]
        up_to = np.cumsum(last, axis=-1)
        greater = up_to[..., -1:] - up_to
        chances.append(shares * (rise * (up_to - last) + tie * last + fall * greater))
    return chances


def _influence(shares: Floats, pattern: Floats) -> Floats:
    """The expected matches among the windows that hold a reading, given its value."""
    forward, backward = _walk(shares, pattern), _walk(shares, pattern[::-1, ::-1])[::-1]
    influence: Floats = (np.array(forward) * np.array(backward)).sum(axis=0) / shares**2
    return influence
