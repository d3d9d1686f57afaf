"""Tests on the rises and falls between neighbouring readings, after Levene.

Without ties, `method="auto"` is exact up to 150 readings and corrected by the joint moments
beyond. With ties, and for `run_lengths` always, it tries every order up to 9 readings,
`resamples` seeded orders up to 1,000, and a normal or chi-square law beyond.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtr, chdtrc

from qcmonitor.stats import moments, up_down_law, up_down_tails
from qcmonitor.stats import up_down_counts as counts
from qcmonitor.stats.permutations import ENUMERATION_LIMIT, RESAMPLES, tails_among
from qcmonitor.stats.result import (
    Alternative,
    MethodUsed,
    Result,
    Tails,
    TrendAlternative,
    UntestableError,
    normal_tails,
    require_choice,
    tail_of_trend,
    use_exact,
)
from qcmonitor.stats.sample import Floats, Integers, as_sample, tie_sizes

Method = Literal["auto", "exact", "permutation", "asymptotic"]
Kind = Literal["signs", "runs", "joint", "lengths"]

EXACT_READINGS = 150
PERMUTED_READINGS = 1000
# Ties can leave a count so nearly fixed that it is not normal, however long the sample.
_LEAST_VARIANCE = 25.0
_ROUNDING = 1e-9
_WEIGHTS: dict[Kind, Floats] = {
    "signs": counts.PLUS_SIGNS,
    "runs": counts.RUNS,
    "joint": np.vstack([counts.RUNS, counts.PLUS_SIGNS]),
    "lengths": counts.RUN_LENGTHS,
}


def difference_sign(
    x: ArrayLike,
    *,
    alternative: TrendAlternative = "two-sided",
    method: Method = "auto",
    resamples: int = RESAMPLES,
    seed: int = 0,
) -> Result:
    """Counts the rises from one reading to the next. A tie counts as half a rise.

    >>> round(difference_sign([1, 2, 3, 4], alternative="increasing").p_value * 24, 9)
    1.0
    """
    tail = tail_of_trend(alternative, rise_is_greater=True)
    return _test("signs", x, alternative, tail, method, resamples, seed)


def runs_up_down(
    x: ArrayLike,
    *,
    alternative: Alternative = "two-sided",
    method: Method = "auto",
    resamples: int = RESAMPLES,
    seed: int = 0,
) -> Result:
    """Counts the runs up and down: few in a slow wave, many in a zigzag. A tie ends a run.

    >>> runs_up_down([5, 7, 3, 4, 8, 1]).statistic
    4.0
    """
    return _test("runs", x, alternative, alternative, method, resamples, seed)


def signs_and_runs(
    x: ArrayLike,
    *,
    alternative: Alternative = "two-sided",
    method: Method = "auto",
    resamples: int = RESAMPLES,
    seed: int = 0,
) -> Result:
    """Levene's joint test: the sum of the squared z of `difference_sign` and `runs_up_down`.

    A departure either way makes the sum great, so "two-sided" is its upper tail, as "greater"
    is. "less" asks whether the counts are suspiciously close to their means.
    """
    return _test("joint", x, alternative, _tail_of_square(alternative), method, resamples, seed)


def run_lengths(
    x: ArrayLike,
    *,
    alternative: Alternative = "two-sided",
    method: Method = "auto",
    resamples: int = RESAMPLES,
    seed: int = 0,
) -> Result:
    """Levene's Q on the runs up of 1, 2 and more steps, and the runs down of 1 and 2.

    `alternative` is as for `signs_and_runs`. A tie ends a run.
    """
    return _test("lengths", x, alternative, _tail_of_square(alternative), method, resamples, seed)


def _tail_of_square(alternative: str) -> str:
    return "greater" if alternative == "two-sided" else alternative


@dataclass(frozen=True)
class _Scale:
    """The null mean of some counts, and the axes on which they have unit variance."""

    mean: Floats
    axes: Floats

    @classmethod
    def of(cls, mean: Floats, covariance: Floats, least_variance: float) -> "_Scale":
        variances, axes = np.linalg.eigh(np.atleast_2d(covariance))
        free = variances > least_variance
        if not free.any():
            raise UntestableError("ties leave too little room for the count to vary")
        return cls(mean, axes[:, free] / np.sqrt(variances[free]))

    def statistic(self, values: Floats) -> Floats:
        """A single count stands for itself, and several for their quadratic form."""
        if len(self.mean) == 1:
            return values[..., 0]
        form: Floats = np.square((values - self.mean) @ self.axes).sum(axis=-1)
        return form

    def z(self, values: Floats) -> float | None:
        return float((values - self.mean)[0] * self.axes[0, 0]) if len(self.mean) == 1 else None


def _test(
    kind: Kind, x: ArrayLike, alternative: str, tail: str, method: str, resamples: int, seed: int
) -> Result:
    sample = as_sample(x, moments.RUN_LENGTHS_MINIMUM if kind == "lengths" else 3)
    n, ties = len(sample), tie_sizes(sample)
    observed = _WEIGHTS[kind] @ counts.count(sample)
    used, enumerated = _choose_method(kind, method, n, tied=len(ties) < n)
    orders = None
    if enumerated:
        orders = counts.counts_in_every_order(tuple(ties)) @ _WEIGHTS[kind].T
    elif used == "permutation":
        orders = counts.counts_in_random_orders(tuple(ties), resamples, seed) @ _WEIGHTS[kind].T
        orders = np.vstack([orders, observed])
    scale = _scale(kind, ties, orders)
    statistic = float(scale.statistic(observed))
    if orders is None:
        tails = _tails(kind, used, n, statistic, scale)
    else:
        tails = tails_among(statistic, scale.statistic(orders), _ROUNDING)
    note = "" if len(ties) == n else _describe_ties(kind, sample)
    return Result(n, statistic, scale.z(observed), tails.p_value(tail), alternative, used, note)


def _choose_method(kind: Kind, method: str, n: int, tied: bool) -> tuple[MethodUsed, bool]:
    """Returns the method, and whether it needs every order of the sample."""
    require_choice("method", method, "auto", "exact", "permutation", "asymptotic")
    has_law = not tied and kind != "lengths"
    usual, most = (EXACT_READINGS, up_down_law.MOST_READINGS)
    if not has_law:
        usual = most = ENUMERATION_LIMIT
    if use_exact(method, n, by_default=usual, at_most=most, unit="readings of this kind"):
        return "exact", not has_law
    if method == "permutation" or (method == "auto" and not has_law and n <= PERMUTED_READINGS):
        return "permutation", False
    if has_law and n >= up_down_tails.LEAST_READINGS:
        return "corrected", False
    return "normal" if kind in ("signs", "runs") else "chi-square", False


def _scale(kind: Kind, ties: Integers, orders: Floats | None) -> _Scale:
    n = int(ties.sum())
    if len(ties) == n:
        return _Scale.of(*untied_moments(kind, n), _ROUNDING)
    if orders is not None:
        return _Scale.of(orders.mean(axis=0), np.cov(orders, rowvar=False, ddof=0), _ROUNDING)
    weights, (means, covariance) = _WEIGHTS[kind], counts.tied_moments(ties)
    return _Scale.of(weights @ means, weights @ covariance @ weights.T, _LEAST_VARIANCE)


def untied_moments(kind: Kind, n: int) -> tuple[Floats, Floats]:
    """The null means and covariance of the counts that a test uses."""
    if kind == "lengths":
        means, covariance = moments.run_lengths(n)
        return np.array(means), np.array(covariance)
    signs, runs = moments.plus_signs(n), moments.runs_up_down(n)
    pairs = np.array({"signs": [signs], "runs": [runs], "joint": [runs, signs]}[kind])
    return pairs[:, 0], np.diag(pairs[:, 1])


def _tails(kind: Kind, used: MethodUsed, n: int, statistic: float, scale: _Scale) -> Tails:
    if used == "exact":
        return _exact_tails(kind, n, statistic, scale)
    if used == "corrected":
        return {
            "signs": up_down_tails.plus_signs_tails,
            "runs": up_down_tails.runs_tails,
            "joint": up_down_tails.joint_tails,
        }[kind](n, statistic)
    if used == "normal":
        return normal_tails(statistic - scale.mean[0], scale.axes[0, 0] ** -2)
    freedom = scale.axes.shape[1]
    return Tails(float(chdtr(freedom, statistic)), float(chdtrc(freedom, statistic)))


def _exact_tails(kind: Kind, n: int, statistic: float, scale: _Scale) -> Tails:
    law = up_down_law.total_runs_law(n)
    runs, signs = np.indices(law.shape, dtype=np.float64)
    cells = {"signs": [signs], "runs": [runs], "joint": [runs, signs]}[kind]
    values = scale.statistic(np.stack(cells, axis=-1))
    return Tails(
        law[values <= statistic + _ROUNDING].sum(), law[values >= statistic - _ROUNDING].sum()
    )


def _describe_ties(kind: Kind, x: Floats) -> str:
    level = np.count_nonzero(x[1:] == x[:-1])
    effect = {"signs": "is half a rise", "joint": "is half a rise and ends a run"}
    return f"{level:,} of {len(x) - 1:,} steps level; each {effect.get(kind, 'ends a run')}"
