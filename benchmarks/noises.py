"""Healthy streams of the kinds that plants produce."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

Values = NDArray[np.float64]
Noise = Callable[[np.random.Generator, int], Values]
_RUN_IN = 3000


def autoregression(g: np.random.Generator, n: int, *weights: float, df: float = 0) -> Values:
    """A stationary series of unit variance, with Student's shocks if `df` is given."""
    shocks = g.standard_t(df, n + _RUN_IN) if df else g.standard_normal(n + _RUN_IN)
    denominator = [1, *(-weight for weight in weights)]
    gain = np.linalg.norm(lfilter([1], denominator, np.eye(1, _RUN_IN)[0]))
    return np.asarray(lfilter([1 / gain], denominator, shocks)[_RUN_IN:])


def held(values: Values, lengths: int | NDArray[np.int64]) -> Values:
    return np.repeat(values, lengths)[: len(values)]


def moving_average(g: np.random.Generator, n: int, width: int) -> Values:
    return np.convolve(g.standard_normal(n + width - 1), np.ones(width), "valid") / width**0.5


def sine(g: np.random.Generator, n: int, period: float) -> Values:
    return np.sin(2 * np.pi * (np.arange(n) / period + g.random()))


INDEPENDENT: dict[str, Noise] = {
    "normal": lambda g, n: g.standard_normal(n),
    "Student's t, 3 degrees": lambda g, n: g.standard_t(3, n) / 3**0.5,
    "Cauchy": lambda g, n: g.standard_cauchy(n),
    "lognormal": lambda g, n: g.lognormal(0, 1, n),
    "uniform": lambda g, n: g.random(n),
    "1% wild readings": lambda g, n: g.standard_normal(n) * np.where(g.random(n) < 0.01, 10, 1),
    "rounded to 1 sigma": lambda g, n: np.round(g.standard_normal(n)),
    "rounded to 4 sigma": lambda g, n: np.round(g.standard_normal(n) / 4),
    "counts, mean 0.5": lambda g, n: g.poisson(0.5, n).astype(float),
    "flags, 2% fail": lambda g, n: (g.random(n) < 0.02).astype(float),
    "90% zeros": lambda g, n: g.exponential(1, n) * (g.random(n) < 0.1),
    "offset of 10^12 sigma": lambda g, n: 1e9 + 1e-3 * g.standard_normal(n),
}
DEPENDENT: dict[str, Noise] = {
    "AR 0.25": lambda g, n: autoregression(g, n, 0.25),
    "AR 0.5": lambda g, n: autoregression(g, n, 0.5),
    "AR 0.9": lambda g, n: autoregression(g, n, 0.9),
    "AR 0.99": lambda g, n: autoregression(g, n, 0.99),
    "AR -0.7": lambda g, n: autoregression(g, n, -0.7),
    "AR 0.9, rounded": lambda g, n: np.round(4 * autoregression(g, n, 0.9)),
    "AR 0.98, rounded to 1 sigma": lambda g, n: np.round(autoregression(g, n, 0.98)),
    "AR 0.8, heavy tails": lambda g, n: autoregression(g, n, 0.8, df=3),
    "AR 0.8, skewed": lambda g, n: np.exp(0.7 * autoregression(g, n, 0.8)),
    "ringing": lambda g, n: autoregression(g, n, 1.5, -0.85),
    "smoothed twice": lambda g, n: autoregression(g, n, 1.8, -0.81),
    "moving average of 5": lambda g, n: moving_average(g, n, 5),
    "moving average of 20": lambda g, n: moving_average(g, n, 20),
    "sine of period 24": lambda g, n: 2 * sine(g, n, 24) + g.standard_normal(n),
    "sine of period 150": lambda g, n: 2 * sine(g, n, 150) + g.standard_normal(n),
    "sawtooth": lambda g, n: np.arange(n) % 40 / 8 + 0.5 * g.standard_normal(n),
    "wander under noise": lambda g, n: autoregression(g, n, 0.98) + g.standard_normal(n),
    "faint slow wander": lambda g, n: 0.5 * autoregression(g, n, 0.995) + g.standard_normal(n),
    "random walk": lambda g, n: np.cumsum(g.standard_normal(n)),
    "bursts of spread": lambda g, n: (
        np.exp(0.4 * autoregression(g, n, 0.95)) * g.standard_normal(n)
    ),
    "held for 5": lambda g, n: held(g.standard_normal(n), 5),
    "held for 60": lambda g, n: held(g.standard_normal(n), 60),
    "held at random": lambda g, n: held(autoregression(g, n, 0.7), g.geometric(0.25, n)),
    "rounded, held for 4 or 5": lambda g, n: held(
        np.round(g.standard_normal(n)), g.integers(4, 6, n)
    ),
}
