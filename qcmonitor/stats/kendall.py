"""The Mann-Kendall test for trend, and Sen's estimate of its slope."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from qcmonitor.stats.result import (
    MethodUsed,
    Result,
    Tails,
    TrendAlternative,
    normal_tails,
    require_chance,
    require_choice,
    tail_of_trend,
    use_exact,
)
from qcmonitor.stats.sample import Floats, Integers, as_sample, rescaled, tie_sizes

EXACT_READINGS = 100
MOST_EXACT_READINGS = 300
_MOST_SLOPES = 2_000_000


@dataclass(frozen=True)
class Slope:
    """A change per reading, and its confidence interval, unbounded if the sample is too short."""

    slope: float
    low: float
    high: float


def mann_kendall(
    x: ArrayLike,
    *,
    alternative: TrendAlternative = "two-sided",
    method: Literal["auto", "exact", "asymptotic"] = "auto",
) -> Result:
    """Tests for a trend by all pairs: the statistic is those that rise less those that fall.

    Tied pairs count as neither, and the law allows for them. "auto" is exact up to 100 readings.

    >>> result = mann_kendall([1, 2, 2, 3, 5], alternative="increasing")
    >>> result.statistic, round(1 / result.p_value)
    (9, 60)
    """
    require_choice("method", method, "auto", "exact", "asymptotic")
    tail = tail_of_trend(alternative, rise_is_greater=True)
    sample = as_sample(x, 3)
    n, ties = len(sample), tie_sizes(sample)
    score, variance, untied = _score(sample), _variance(ties), _untied_pairs(ties)
    used: MethodUsed
    if use_exact(
        method, n, by_default=EXACT_READINGS, at_most=MOST_EXACT_READINGS, unit="readings"
    ):
        law, rises = _rising_pairs_law(tuple(sorted(ties.tolist()))), (untied + score) // 2
        used, tails = "exact", Tails(law[: rises + 1].sum(), law[rises:].sum())
    else:
        used, tails = "normal", normal_tails(score, variance, step=2)
    tied = math.comb(n, 2) - untied
    note = f"{tied:,} of {math.comb(n, 2):,} pairs tied and left out" if tied else ""
    z = score / math.sqrt(variance)
    return Result(n, score, z, tails.p_value(tail), alternative, used, note)


def sen_slope(x: ArrayLike, *, confidence: float = 0.95) -> Slope:
    """The median of the slopes between all pairs of readings.

    Beyond 2,000 readings it is estimated from two million seeded pairs, and corrected by an
    exact count of the slopes on each side of that estimate.

    >>> sen_slope([0, 2, 4, 60, 8, 10]).slope
    2.0
    """
    require_chance("confidence", confidence)
    sample, exponent = rescaled(as_sample(x, 2))
    pairs = math.comb(len(sample), 2)
    slopes, middle = _all_slopes(sample) if pairs <= _MOST_SLOPES else _some_slopes(sample)
    reach = ndtri((1 + confidence) / 2) * math.sqrt(_variance(tie_sizes(sample))) / 2 + 0.5
    reach *= len(slopes) / pairs
    ranks = np.clip([middle - reach, middle, middle + reach], -1, len(slopes))
    padded = np.concatenate([[-np.inf], slopes, [np.inf]])
    below, above = padded[np.floor(ranks).astype(int) + 1], padded[np.ceil(ranks).astype(int) + 1]
    with np.errstate(over="ignore"):
        found = np.ldexp([(below[1] + above[1]) / 2, below[0], above[2]], exponent)
    return Slope(*found.tolist())


def _all_slopes(x: Floats) -> tuple[Floats, float]:
    """The sorted slopes, and the position of their median."""
    slopes = np.concatenate([(x[gap:] - x[:-gap]) / gap for gap in range(1, len(x))])
    return np.sort(slopes), (len(slopes) - 1) / 2


def _some_slopes(x: Floats) -> tuple[Floats, float]:
    """A sorted sample of the slopes, and the position in it of the median of all."""
    first, second = np.random.default_rng(0).integers(len(x), size=(2, _MOST_SLOPES))
    first, second = first[first != second], second[first != second]
    slopes = np.sort((x[second] - x[first]) / (second - first))
    guess = slopes[len(slopes) // 2]
    position = (np.searchsorted(slopes, guess) + np.searchsorted(slopes, guess, "right") - 1) / 2
    steeper = _score(x - x[0] - guess * np.arange(len(x))) / math.comb(len(x), 2)
    return slopes, float(np.clip(position + steeper / 2 * len(slopes), 0, len(slopes) - 1))


def _untied_pairs(ties: Integers) -> int:
    return math.comb(int(ties.sum()), 2) - int((ties * (ties - 1) // 2).sum())


def _score(x: Floats) -> int:
    _, distinct, ties = np.unique(x, return_inverse=True, return_counts=True)
    # The positions in order of value, and then of position, so that a tie is no fall.
    positions = np.sort(distinct * len(x) + np.arange(len(x))) % len(x)
    return _untied_pairs(ties) - 2 * _inversions(positions)


def _inversions(permutation: Integers) -> int:
    """Counts the pairs out of order, by the highest bit in which the two numbers differ.

    >>> _inversions(np.array([2, 0, 4, 1, 3]))
    4
    """
    bits = (len(permutation) - 1).bit_length()
    numbers = np.arange(1 << bits, dtype=np.min_scalar_type(1 << bits))
    numbers[: len(permutation)] = permutation
    total = 0
    for bit in reversed(range(bits)):
        # Numbers that agree above this bit lie together, in groups of which half have it set.
        half = 1 << bit
        is_set = numbers & half != 0
        clear = np.flatnonzero(~is_set)
        groups = len(clear) // half
        total += int((clear & (2 * half - 1)).sum()) - groups * math.comb(half, 2)
        numbers = numbers[np.concatenate([clear, np.flatnonzero(is_set)])]
    return total


def _variance(ties: Integers) -> float:
    def of_untied(n: int) -> int:
        return n * (n - 1) * (2 * n + 5)

    sizes, repeats = (column.tolist() for column in np.unique(ties, return_counts=True))
    tied: int = sum(of_untied(size) * count for size, count in zip(sizes, repeats, strict=True))
    return (of_untied(int(ties.sum())) - tied) / 18


@lru_cache(maxsize=32)
def _rising_pairs_law(ties: tuple[int, ...]) -> Floats:
    """MacMahon's q-multinomial coefficient, in whole numbers because its terms cancel."""
    ways, placed = np.ones(1, dtype=object), 0
    for size in reversed(ties):
        for copy in range(1, size + 1):
            # Multiplies by (1 - q**placed) / (1 - q**copy).
            placed += 1
            grown = np.concatenate([ways, np.zeros(placed, dtype=object)])
            grown[placed:] -= ways
            for start in range(copy):
                grown[start::copy] = np.cumsum(grown[start::copy])
            ways = grown[:-copy]
    return np.array(ways / ways.sum(), dtype=np.float64)
