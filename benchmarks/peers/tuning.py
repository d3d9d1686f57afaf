"""Sets a peer's threshold so that normal noise raises one alarm in a budget's readings."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.noises import INDEPENDENT
from benchmarks.peers.detectors import Detector
from benchmarks.peers.trial import BUDGET, healthy_streams

READINGS = 2_400_000
Make = Callable[[float], Detector]


@dataclass(frozen=True)
class Dial:
    """A setting that moves the rate smoothly.

    `elasticity` is a rough slope of the log of the rate on the log of the setting. It and `start`
    decide how fast the search settles, but not where.
    """

    name: str
    start: float
    elasticity: float

    def tune(self, make: Make, g: np.random.Generator, readings: float) -> float:
        """Robbins and Monro's search: after each stream, a smaller step against its excess."""
        setting = self.start
        for count, values in enumerate(healthy_streams(INDEPENDENT["normal"], g, readings), 1):
            excess = len(make(setting).alarms(values)) * BUDGET / len(values) - 1
            # The cap keeps a start that is far too lax from throwing the search.
            setting *= math.exp(-min(excess, 3) / (self.elasticity * count))
        return float(f"{setting:.3g}")


@dataclass(frozen=True)
class Notches:
    """A setting that moves the rate in jumps, so that the budget can only be approached."""

    name: str
    settings: tuple[float, ...]

    def tune(self, make: Make, g: np.random.Generator, readings: float) -> float:
        streams = list(healthy_streams(INDEPENDENT["normal"], g, readings / len(self.settings)))
        allowed = sum(map(len, streams)) / BUDGET

        def miss(setting: float) -> float:
            alarms = sum(len(make(setting).alarms(values)) for values in streams)
            return abs(math.log(alarms / allowed)) if alarms else math.inf

        return min(self.settings, key=miss)
