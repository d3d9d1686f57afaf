"""Tails of the up-and-down statistics in long untied samples, corrected by their cumulants."""

import math

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import ndtr

from qcmonitor.stats import moments
from qcmonitor.stats.result import Tails
from qcmonitor.stats.up_down_law import HIGHEST_ORDER, joint_cumulant

LEAST_READINGS = 20
# Sheppard's corrections, which give the smooth variable that rounds to a count.
_ROUNDING = {2: 1 / 12, 4: -1 / 120, 6: 1 / 252}


def plus_signs_tails(n: int, count: float) -> Tails:
    cumulants = {b: _cumulant(n, 0, b) for b in range(2, HIGHEST_ORDER + 1)}
    return _saddlepoint_tails(count - moments.plus_signs(n)[0], cumulants)


def runs_tails(n: int, count: float) -> Tails:
    mean, variance = moments.runs_up_down(n)
    cumulants = {a: _cumulant(n, a, 0) for a in range(3, HIGHEST_ORDER + 1)}
    return _saddlepoint_tails(count - mean, {2: variance, **cumulants})


def joint_tails(n: int, statistic: float) -> Tails:
    """Chi-square on two degrees of freedom, with the Edgeworth terms in 1/n."""
    runs, signs = math.sqrt(moments.runs_up_down(n)[1]), math.sqrt(moments.plus_signs(n)[1])

    def standard(a: int, b: int) -> float:
        return _cumulant(n, a, b) / (runs**a * signs**b)

    # Turning a sample upside down shows that cumulants odd in the plus signs are zero.
    skew, cross = standard(3, 0), standard(1, 2)
    flatness = (standard(4, 0) + 2 * standard(2, 2) + standard(0, 4)) / 8
    lean = (skew**2 + 3 * cross**2) / 12 + (skew + cross) ** 2 / 8
    y = statistic / 2
    upper = math.exp(-y) * (1 + flatness * (y**2 / 2 - y) + lean * (y**3 / 6 - y**2 + y))
    return Tails(1 - upper, upper)


def _cumulant(n: int, runs: int, signs: int) -> float:
    """All runs are twice the runs up, give or take one at the ends."""
    return 2.0**runs * float(joint_cumulant(n, runs, signs))


def _saddlepoint_tails(excess: float, cumulants: dict[int, float]) -> Tails:
    terms = [(c - _ROUNDING.get(j, 0)) / math.factorial(j) for j, c in sorted(cumulants.items())]
    generating = Polynomial([0, 0, *terms])
    return Tails(
        ndtr(_deviate(generating, excess + 0.5)), ndtr(-_deviate(generating, excess - 0.5))
    )


def _deviate(generating: Polynomial, value: float) -> float:
    """Barndorff-Nielsen's normal deviate for a variable with this cumulant generating function.

    Unlike an Edgeworth series, it cannot give a negative chance far out.
    """
    slope, curve = generating.deriv(), generating.deriv(2)
    z = value / math.sqrt(curve(0))
    if abs(z) < 0.01:
        return z + float(generating.deriv(3)(0) / curve(0) ** 1.5) / 6
    # The function is convex, so just one of these roots is real.
    roots = np.asarray((slope - value).roots(), dtype=np.complex128)
    saddle = float(roots[np.abs(roots.imag).argmin()].real)
    saddle -= float((slope(saddle) - value) / curve(saddle))
    root = math.copysign(math.sqrt(2 * (saddle * value - generating(saddle))), saddle)
    return root + math.log(saddle * math.sqrt(curve(saddle)) / root) / root
