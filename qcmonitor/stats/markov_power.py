"""Domański's exact power of the tests on runs about a known centre."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from qcmonitor.stats.design import readings_for, require_power, require_readings
from qcmonitor.stats.markov import Chain, long_run_table, number_of_runs_law, short_and_long
from qcmonitor.stats.result import require_chance, require_choice

MOST_READINGS = 5000
TESTS = (
    "median_runs",
    "longest_run_above",
    "longest_run_below",
    "longest_run_greater",
    "longest_run_lesser",
)


class CriticalValue(NamedTuple):
    """Reject beyond `value`, and at it with this `chance`, for a level of exactly alpha."""

    value: int
    chance: float


def run_critical_value(
    test: str, n: int, *, alpha: float = 0.05, above: float = 0.5, clustering: bool = True
) -> CriticalValue:
    """The randomised critical value of a one-sided test of independent sides.

    Args:
        above: The share of readings above the centre.
        clustering: Whether the test looks for few and long runs, or for many and short ones.

    >>> run_critical_value("median_runs", 5)
    CriticalValue(value=1, chance=0.8)
    """
    require_choice("test", test, *TESTS)
    require_readings(n, MOST_READINGS)
    require_chance("alpha", alpha)
    null, upper = Chain(above), clustering != (test == "median_runs")
    law = _Law(test, n, null)

    def is_past(value: int) -> bool:
        at_most, beyond = law.split(value)
        return beyond <= alpha if upper else at_most > alpha

    high = 1
    while high < n and not is_past(high):
        high = min(2 * high, n)
    value = bisect_left(range(high), True, key=is_past)
    beyond, at = law.beyond_and_at(value, upper)
    return CriticalValue(value, (alpha - beyond) / at)


def run_power(
    test: str, n: int, correlation: float, *, alpha: float = 0.05, above: float = 0.5
) -> float:
    """The power of the randomised test when each side has this correlation with the last.

    >>> round(run_power("longest_run_greater", 50, 0.5), 3)
    0.665
    """
    chain, clustering = Chain(above, correlation), correlation >= 0
    critical = run_critical_value(test, n, alpha=alpha, above=above, clustering=clustering)
    upper = clustering != (test == "median_runs")
    beyond, at = _Law(test, n, chain).beyond_and_at(critical.value, upper)
    return min(beyond + critical.chance * at, 1.0)


def run_sample_size(
    test: str, correlation: float, *, alpha: float = 0.05, power: float = 0.9, above: float = 0.5
) -> int | None:
    """The readings at which `run_power` reaches `power`; None if 5,000 do not."""
    require_power(power, alpha)
    return readings_for(
        lambda n: run_power(test, n, correlation, alpha=alpha, above=above), power, MOST_READINGS
    )


class _Law:
    def __init__(self, test: str, n: int, chain: Chain) -> None:
        self._side, self._n, self._chain = test.removeprefix("longest_run_"), n, chain
        self._runs = number_of_runs_law(n, chain) if test == "median_runs" else None

    def split(self, value: int) -> tuple[float, float]:
        """The chances of a statistic at most `value`, and greater."""
        if self._runs is None:
            return short_and_long(long_run_table(self._n, value + 1, self._chain), self._side)
        return float(np.sum(self._runs[: value + 1])), float(np.sum(self._runs[value + 1 :]))

    def beyond_and_at(self, value: int, upper: bool) -> tuple[float, float]:
        (less, at_least), (at_most, greater) = self.split(value - 1), self.split(value)
        return (greater, at_least - greater) if upper else (less, at_most - less)
