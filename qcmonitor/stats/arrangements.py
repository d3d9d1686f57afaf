"""Exact laws of runs when the counts above and below are fixed, as a sample's median fixes them.

Given the number of runs, each side's readings are cut into its runs in equally likely ways,
independently of the other side. Every law here is a mixture over that number.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from qcmonitor.stats.sample import Floats, Integers

_COUNTED_READINGS = 1000  # 2**1000 ways to cut them still fit a float
_MOST_EXPECTED = 10.0  # Inclusion and exclusion loses about this many factors of e to rounding.


@lru_cache(maxsize=4)
def run_counts(above: int, below: int) -> tuple[Integers, Integers, Floats]:
    """Each possible number of runs above, that of runs below, and the chance of the two."""
    runs = np.arange(1, min(above, below) + 1)
    # From the ratios of successive terms, as logarithms of factorials would cost digits.
    ratios = (above - runs[:-1]) * (below - runs[:-1]) / np.square(runs[:-1], dtype=np.float64)
    logs = np.concatenate([[0.0], np.cumsum(np.log(ratios))])
    equal = np.exp(logs - logs.max())
    ways = np.concatenate([2 * equal, equal * (above - runs) / runs, equal * (below - runs) / runs])
    possible = ways > 0
    upper, lower = np.concatenate([runs, runs + 1, runs]), np.concatenate([runs, runs, runs + 1])
    return upper[possible], lower[possible], ways[possible] / ways.sum()


def long_run_table(above: int, below: int, length: int) -> Floats:
    """The chances, at [above, below], that a run of `length` does (1) or does not (0) occur."""
    upper, lower, chances = run_counts(above, below)
    sides = [
        _short_and_long(readings, int(runs.min()), int(runs.max()), length)[:, runs - runs.min()]
        for readings, runs in ((above, upper), (below, lower))
    ]
    table: Floats = (sides[0] * chances) @ sides[1].T
    return table


@lru_cache(maxsize=16)
def _short_and_long(readings: int, fewest: int, most: int, length: int) -> Floats:
    """For each number of runs, the chances that none, and that some, reach `length`."""
    runs = np.arange(fewest, most + 1)
    if length <= 1:
        return np.array([np.zeros(len(runs)), np.ones(len(runs))])
    each = _chance_of_spare(readings, runs, length - 1)
    countable = readings <= _COUNTED_READINGS
    rare = runs * each <= (1.0 if countable else _MOST_EXPECTED)
    short, long = np.empty((2, len(runs)))
    long[rare] = _inclusion_exclusion(readings, runs[rare], length)
    short[rare] = 1 - long[rare]
    if countable and not rare.all():
        short[~rare] = _count_short(readings, runs[~rare], length)
    else:
        # An upper bound, below 5e-5: one long run makes another less likely.
        short[~rare] = (1 - each[~rare]) ** runs[~rare]
    long[~rare] = 1 - short[~rare]
    return np.clip([short, long], 0, 1)


def _inclusion_exclusion(readings: int, runs: Integers, length: int) -> Floats:
    total, choices = np.zeros(len(runs)), np.ones(len(runs))
    for chosen in range(1, readings + 1):
        choices *= (runs - chosen + 1) / chosen
        term = choices * _chance_of_spare(readings, runs, chosen * (length - 1))
        total += term if chosen % 2 else -term
        if np.all(term <= 1e-17 * np.abs(total)):
            break
    return total


def _count_short(readings: int, runs: Integers, length: int) -> Floats:
    """Counts the ways to cut the readings into runs all shorter than `length`."""
    ways, one_run = np.ones(1), np.append(0.0, np.ones(length - 1))
    counts = np.zeros(runs.max() + 1)
    for number in range(1, len(counts)):
        ways = np.convolve(ways, one_run)[: readings + 1]
        counts[number] = ways[readings] if len(ways) > readings else 0.0
    log_all_ways = gammaln(readings) - gammaln(runs) - gammaln(readings - runs + 1)
    chances: Floats = counts[runs] * np.exp(-log_all_ways)
    return chances


def _chance_of_spare(readings: int, runs: Integers, spare: int) -> Floats:
    """The chance that `spare` given gaps between the readings hold none of the cuts."""
    gaps, cuts = readings - 1, runs - 1
    fits = cuts + spare <= gaps
    fewer, more = np.minimum(cuts[fits], spare), np.maximum(cuts[fits], spare)
    chances = np.zeros(len(runs))
    chances[fits] = np.exp(_log_falling(gaps - more, fewer) - _log_falling(gaps, fewer))
    return chances


def _log_falling(top: ArrayLike, terms: Integers) -> Floats:
    """log(top! / (top - terms)!), by Stirling's series where two log factorials would cancel."""
    high = np.broadcast_to(np.asarray(top, dtype=np.float64), terms.shape)
    low = high - terms
    large = low > 1000
    logs = np.empty(len(terms))
    logs[~large] = gammaln(high[~large] + 1) - gammaln(low[~large] + 1)
    high, low, terms = high[large], low[large], terms[large]
    series = (1 / high - 1 / low) / 12 - (1 / (high * high * high) - 1 / (low * low * low)) / 360
    logs[large] = (low + 0.5) * np.log1p(terms / low) + terms * (np.log(high) - 1) + series
    return logs
