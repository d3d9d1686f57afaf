"""Readings from the start of a fault to the first alarm."""

import math
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.stats import binom

from benchmarks.noises import Values
from benchmarks.page import markdown
from benchmarks.peers.false_alarms import NOISES
from benchmarks.peers.trial import BUDGET, Entrant, generator

RUNS, FEWEST_RUNS = 400, 3
HORIZON = 500
MISSED = HORIZON + 1
TOLERATED_RATE = 1.5
_SINCE = np.arange(1, HORIZON + 1)

FAULTS: dict[str, Callable[[Values], Values]] = {
    "Step of 0.5": lambda x: x + 0.5,
    "Step of 1": lambda x: x + 1,
    "Step of 3": lambda x: x + 3,
    "Drift of 0.002": lambda x: x + 0.002 * _SINCE,
    "Drift of 0.01": lambda x: x + 0.01 * _SINCE,
    "Spread doubled": lambda x: 2 * x,
    "Spread halved": lambda x: x / 2,
    "Correlation of 0.5": lambda x: lfilter([0.75**0.5], [1, -0.5], x),
    "Cycle of 8": lambda x: x / 2**0.5 + np.sin(np.pi * _SINCE / 4),
}


@dataclass(frozen=True)
class Scene:
    title: str
    noise: str
    healthy: int
    faults: tuple[str, ...] = tuple(FAULTS)


SCENES = (
    Scene("Normal noise", "Normal", 1000),
    Scene("Heavy tails", "Heavy tails", 1000),
    Scene("A young stream", "Normal", 250, ("Step of 0.5", "Step of 1", "Spread doubled")),
)


@dataclass(frozen=True)
class Median:
    """A median delay with its 95% interval, from the order statistics."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, delays: Values) -> "Median":
        ordered = np.sort(delays)
        outer = max(int(binom.ppf(0.025, len(ordered), 0.5)) - 1, 0)
        return cls(ordered[len(ordered) // 2], ordered[outer], ordered[-1 - outer])

    def __str__(self) -> str:
        if self.value == MISSED:
            return "–"
        return f"{self.value:.0f} ±{math.ceil((self.high - self.low) / 2)}"


@dataclass(frozen=True)
class Outcome:
    """One contender in one scene. `early` is the share of runs with an alarm before the fault."""

    early: float
    comparable: bool
    medians: dict[str, Median]


Delays = dict[Scene, dict[str, Outcome]]


def run_count(effort: float) -> int:
    return max(FEWEST_RUNS, round(RUNS * effort))


def one_run(entrant: Entrant, scene: Scene, values: Values) -> tuple[bool, list[int]]:
    """Says whether the healthy part raised an alarm, and how long each fault then took."""
    detector = entrant.make()
    early = bool(detector.alarms(values[: scene.healthy]))
    firsts = (
        deepcopy(detector).alarms(FAULTS[fault](values[scene.healthy :]), first_only=True)
        for fault in scene.faults
    )
    return early, [first[0] + 1 if first else MISSED for first in firsts]


def outcome(entrant: Entrant, scene: Scene, seed: int) -> Outcome:
    g = generator(seed, "delay", scene.title)
    runs = [
        one_run(entrant, scene, NOISES[scene.noise](g, scene.healthy + HORIZON))
        for _ in range(run_count(entrant.effort))
    ]
    early, delays = map(np.array, zip(*runs, strict=True))
    tolerated = -math.expm1(-TOLERATED_RATE * scene.healthy / BUDGET)
    comparable = not early.all() and early.sum() <= binom.ppf(0.99, len(runs), tolerated)
    kept = delays[~early] if comparable else delays
    medians = dict(zip(scene.faults, map(Median.of, kept.T), strict=True))
    return Outcome(float(early.mean()), bool(comparable), medians)


def measure(entrants: Sequence[Entrant], seed: int) -> Delays:
    return {scene: {each.name: outcome(each, scene, seed) for each in entrants} for scene in SCENES}


def _cells(outcomes: Sequence[Outcome], fault: str) -> list[str]:
    best = min((each.medians[fault].value for each in outcomes if each.comparable), default=0)

    def cell(each: Outcome) -> str:
        median = each.medians[fault]
        if median.value == MISSED:
            return str(median)
        if not each.comparable:
            return f"({median.value:.0f})"
        return f"**{median}**" if median.value == best else str(median)

    return [cell(each) for each in outcomes]


def tables(delays: Delays) -> str:
    written = []
    for scene, by_name in delays.items():
        outcomes = list(by_name.values())
        rows = [[fault, *_cells(outcomes, fault)] for fault in scene.faults]
        rows.append(["Alarmed before the fault", *(f"{each.early:.0%}" for each in outcomes)])
        written.append(markdown([f"{scene.title}, after {scene.healthy:,}", *by_name], rows))
    return "\n\n".join(written)
