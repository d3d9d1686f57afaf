"""How cost grows with the number of streams, and with the length of the windows."""

from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
from river.drift import ADWIN

from benchmarks.noises import Values
from benchmarks.page import markdown
from benchmarks.peers.meters import apart, machine, resident_bytes, rounded, seconds
from benchmarks.peers.trial import generator
from qcmonitor import Monitor

STREAMS = (1000, 10_000, 100_000)
AGE = 320  # past the longest learning
SWEEPS = 64  # the longest stride, so that every rule is evaluated
FACTORS = (1, 10)
WINDOW_STREAMS, WINDOW_AGE = 1000, 5000
# The default set's rules that have a window and a stride.
WINDOWS = (
    ("cox_stuart_s1", 192),
    ("cox_stuart_s2", 96),
    ("cox_stuart_s3", 120),
    ("cox_stuart_s3", 432),
    ("cox_stuart_spread_s1", 400),
    ("cox_stuart_spread_s3", 432),
    ("difference_sign", 48),
    ("levene_joint", 96),
    ("levene_q", 200),
    ("serial_correlation", 200),
    ("median_runs", 64),
    ("longest_run", 64),
)


def _aged(
    monitor: Monitor, streams: int, age: int, g: np.random.Generator
) -> tuple[list[str], float]:
    """Fills the monitor with streams, and returns their names and the bytes that each takes."""
    names = [f"s{number}" for number in range(streams)]
    monitor.update_many("first", g.standard_normal(age))
    before = resident_bytes()
    for name in names:
        monitor.update_many(name, g.standard_normal(age))
    return names, (resident_bytes() - before) / streams


def _sweep_seconds(monitor: Monitor, names: list[str], sweeps: Values) -> float:
    """Each batch holds one reading of every stream, as when a plant is polled."""
    return seconds(lambda: [monitor.update_batch(names, sweep) for sweep in sweeps]) / sweeps.size


def _adwin_sweep_seconds(names: list[str], sweeps: Values, g: np.random.Generator) -> float:
    aged = ADWIN()
    for value in g.standard_normal(AGE).tolist():
        aged.update(value)
    detectors = {name: deepcopy(aged) for name in names}

    def work() -> None:
        for sweep in sweeps:
            for name, value in zip(names, sweep.tolist(), strict=True):
                detectors[name].update(value)

    return seconds(work) / sweeps.size


def streams_row(streams: int, seed: int) -> list[str]:
    g, monitor = generator(seed, "streams"), Monitor()
    names, size = _aged(monitor, streams, AGE, g)
    sweeps = g.standard_normal((SWEEPS, streams))
    ours, adwin = _sweep_seconds(monitor, names, sweeps), _adwin_sweep_seconds(names, sweeps, g)
    return [
        f"{streams:,}",
        *map(rounded, (ours * 1e9, adwin * 1e9, size / 1e3, size * streams / 1e6)),
    ]


def _rules(factor: int) -> list[dict[str, Any]]:
    return [{"rule": rule, "window": window * factor, "stride": 32} for rule, window in WINDOWS]


def window_row(factor: int, seed: int) -> list[str]:
    g, monitor = generator(seed, "windows"), Monitor(rules=_rules(factor))
    names, size = _aged(monitor, WINDOW_STREAMS, WINDOW_AGE, g)
    swept = min(
        _sweep_seconds(monitor, names, g.standard_normal((2 * SWEEPS, len(names))))
        for _ in range(3)
    )
    long = g.standard_normal((3, 500_000))
    alone = min(seconds(partial(monitor.update_many, "first", each)) / len(each) for each in long)
    lengths = [window * factor for _, window in WINDOWS]
    cells = map(rounded, (alone * 1e9, swept * 1e9, size / 1e3))
    return [f"{min(lengths):,} to {max(lengths):,}", *cells]


def _streams_table(counts: tuple[int, ...], seed: int) -> str:
    header = ["Streams", "ns a reading", "ADWIN, ns a reading", "KB a stream", "MB in all"]
    return markdown(header, [apart(streams_row, streams, seed) for streams in counts])


def _windows_table(seed: int) -> str:
    for factor in FACTORS:
        Monitor(rules=_rules(factor))  # calibrates here, where its memory is not counted
    many = f"ns a reading, {WINDOW_STREAMS:,} streams"
    header = ["Windows", "ns a reading, one stream", many, "KB a stream"]
    return markdown(header, [apart(window_row, factor, seed) for factor in FACTORS])


def tables(seed: int, quick: bool) -> str:
    if quick:
        return _streams_table(STREAMS[:1], seed)  # other windows would first need calibrating
    by_window = _windows_table(seed)
    return f"{_streams_table(STREAMS, seed)}\n\n{by_window}\n\nTaken on {machine()}."
