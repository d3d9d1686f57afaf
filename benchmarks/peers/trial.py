"""What the parts share: the budget, the seeds and the counting of alarms."""

import math
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.noises import Noise, Values
from benchmarks.peers.detectors import Detector

OURS = "qcmonitor"
BUDGET = 5000
STREAM_LENGTH = 4 * BUDGET


@dataclass(frozen=True)
class Entrant:
    """A contender once it is tuned, with the part of the full work that it is to do."""

    name: str
    make: Callable[[], Detector]
    effort: float = 1


def generator(seed: int, *purpose: object) -> np.random.Generator:
    """Each purpose has numbers of its own, so nothing is reported on what it was tuned on."""
    return np.random.default_rng([seed, zlib.crc32(repr(purpose).encode())])


def healthy_streams(noise: Noise, g: np.random.Generator, readings: float) -> Iterator[Values]:
    """About so many readings in all, in whole streams unless they are too few for one."""
    length = min(STREAM_LENGTH, math.ceil(readings))
    for _ in range(round(readings / length)):
        yield noise(g, length)
