"""Each contender's alarms on healthy noise, over the number that the budget allows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.noises import DEPENDENT, INDEPENDENT, Noise
from benchmarks.page import markdown
from benchmarks.peers.trial import BUDGET, Entrant, generator, healthy_streams

READINGS = 800_000
ENOUGH_ALARMS, FEWEST_STREAMS = 300, 3

# All have a variance of 1, which FOCuS assumes and ADWIN and PageHinkley were tuned to.
NOISES: dict[str, Noise] = {
    "Normal": INDEPENDENT["normal"],
    "Heavy tails": INDEPENDENT["Student's t, 3 degrees"],
    "Skewed": lambda g, n: INDEPENDENT["lognormal"](g, n) / math.sqrt(math.e * (math.e - 1)),
    "Coarse": lambda g, n: INDEPENDENT["rounded to 1 sigma"](g, n) / math.sqrt(13 / 12),
    "AR 0.5": DEPENDENT["AR 0.5"],
    "AR 0.9": DEPENDENT["AR 0.9"],
}


@dataclass(frozen=True)
class Rate:
    """Alarms over those allowed, with two standard errors."""

    ratio: float
    error: float

    @classmethod
    def of(cls, counts: Sequence[int], length: int) -> "Rate":
        # Streams may differ by more than Poisson's law has it, and a few may agree by chance.
        between = len(counts) * float(np.var(counts, ddof=1)) if len(counts) > 1 else 0
        allowed = len(counts) * length / BUDGET
        return cls(sum(counts) / allowed, 2 * math.sqrt(max(between, sum(counts), 2)) / allowed)

    def __str__(self) -> str:
        digits = 2 if self.ratio < 3 else 1 if self.ratio < 10 else 0
        return f"{self.ratio:.{digits}f} ±{self.error:.{digits}f}"


Rates = dict[str, dict[str, Rate]]


def rate(entrant: Entrant, noise: str, seed: int) -> Rate:
    g, counts = generator(seed, "false alarms", noise), []
    for values in healthy_streams(NOISES[noise], g, READINGS * entrant.effort):
        counts.append(len(entrant.make().alarms(values)))
        if sum(counts) >= ENOUGH_ALARMS and len(counts) >= FEWEST_STREAMS:
            break
    return Rate.of(counts, len(values))


def measure(entrants: Sequence[Entrant], seed: int) -> Rates:
    return {noise: {each.name: rate(each, noise, seed) for each in entrants} for noise in NOISES}


def table(rates: Rates) -> str:
    rows = [[noise, *row.values()] for noise, row in rates.items()]
    return markdown(["Noise", *rates["Normal"]], rows)
