"""The default rules' speed beside ADWIN, and their delays: `python -m benchmarks.engine`."""

import time
from collections.abc import Callable

import numpy as np
from river.drift import ADWIN
from scipy.signal import lfilter

from benchmarks.noises import INDEPENDENT, Values
from qcmonitor import Monitor

CHANGE_AT = HORIZON = 1000
SINCE = np.arange(1, HORIZON + 1)
FAULTS: dict[str, Callable[[Values], Values]] = {
    "Step of 0.5 sigma": lambda x: x + 0.5,
    "Step of 1 sigma": lambda x: x + 1,
    "Step of 3 sigma": lambda x: x + 3,
    "Drift of 0.002 sigma a reading": lambda x: x + 0.002 * SINCE,
    "Drift of 0.01 sigma a reading": lambda x: x + 0.01 * SINCE,
    "Spread doubled": lambda x: 2 * x,
    "Spread halved": lambda x: x / 2,
    "Correlation of 0.5": lambda x: lfilter([0.75**0.5], [1, -0.5], x),
    "Cycle of 8 readings, half the variance": lambda x: x / 2**0.5 + np.sin(np.pi * SINCE / 4),
}


def best_rate(work: Callable[[], object], readings: int) -> float:
    def seconds() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return readings / min(seconds() for _ in range(4))


def print_speeds(g: np.random.Generator) -> None:
    values = g.standard_normal(2_000_000)
    few = values[:200_000].tolist()
    names, mixed = [f"s{i}" for i in range(1000)] * 2000, Monitor()

    def one_by_one(update: Callable[..., object], *name: str) -> None:
        for value in few:
            update(*name, value)

    rates = {
        "river's ADWIN": best_rate(lambda: one_by_one(ADWIN().update), len(few)),
        "`update`": best_rate(lambda: one_by_one(Monitor().update, "s"), len(few)),
        "`update_many`": best_rate(lambda: Monitor().update_many("s", values), len(values)),
        "`update_batch`, 1,000 streams": best_rate(
            lambda: mixed.update_batch(names, values), len(values)
        ),
    }
    print("| Call | Readings a second | Over ADWIN |\n|---|--:|--:|")
    for name, rate in rates.items():
        print(f"| {name} | {round(rate, -4):,.0f} | {rate / next(iter(rates.values())):.2f} |")


def median_delay(g: np.random.Generator, noise: str, fault: str, runs: int = 300) -> float:
    delays = []
    for _ in range(runs):
        values, monitor = INDEPENDENT[noise](g, CHANGE_AT + HORIZON), Monitor(5000)
        if not monitor.update_many("s", values[:CHANGE_AT]):
            alerts = monitor.update_many("s", FAULTS[fault](values[CHANGE_AT:]))
            delays.append(alerts[0].index - CHANGE_AT + 1 if alerts else HORIZON)
    return float(np.median(delays))


def main() -> None:
    g = np.random.default_rng(2026)
    print_speeds(g)
    noises = "normal", "Student's t, 3 degrees"
    print(f"\n| Fault | {' | '.join(noises)} |\n|---|--:|--:|")
    for fault in FAULTS:
        print(f"| {fault} | {' | '.join(f'{median_delay(g, n, fault):g}' for n in noises)} |")


if __name__ == "__main__":
    main()
