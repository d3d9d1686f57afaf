"""Speed and memory, with each peer as it is shipped."""

import gc
import tracemalloc
from collections.abc import Callable
from functools import partial

from benchmarks.noises import Values
from benchmarks.page import markdown
from benchmarks.peers.contenders import AS_SHIPPED
from benchmarks.peers.detectors import Stepwise
from benchmarks.peers.meters import apart, machine, resident_bytes, rounded, seconds
from benchmarks.peers.trial import OURS, generator
from qcmonitor import Monitor

ROUNDS = 5
AGE = 1000
BULK, BATCH_STREAMS = 2_000_000, 1000
ONE_BY_ONE = 200_000
SLOW = {"KSWIN": 1000, "FOCuS": 20_000, "Nelson": 50_000, "NP-FOCuS": 4000}
COMPILED = (OURS, "ADWIN")
Work = tuple[Callable[[], object], int]


def _fed(make: Callable[[], Stepwise], values: list[float]) -> Stepwise:
    detector = make()
    update = detector.update
    for value in values:
        update(value)
    return detector


def _update_each(values: list[float]) -> None:
    update = Monitor().update
    for value in values:
        update("s", value)


def _works(values: Values) -> dict[str, Work]:
    few = values[:ONE_BY_ONE].tolist()
    names = [f"s{i % BATCH_STREAMS}" for i in range(len(values))]
    running = Monitor()
    works: dict[str, Work] = {
        "qcmonitor, `update_many`": (lambda: Monitor().update_many("s", values), len(values)),
        f"qcmonitor, `update_batch` of {BATCH_STREAMS:,} streams": (
            lambda: running.update_batch(names, values),
            len(values),
        ),
        "qcmonitor, `update`": (partial(_update_each, few), len(few)),
    }
    for name, make in AS_SHIPPED.items():
        own = few[: SLOW.get(name)]
        works[name] = partial(_fed, make, own), len(own)
    return works


def speeds(values: Values, rounds: int) -> dict[str, float]:
    """The best of some rounds. All take turns, so that a busy spell does not fall on one."""
    works = _works(values)
    best = dict.fromkeys(works, 0.0)
    for _ in range(rounds):
        for name, (work, readings) in works.items():
            best[name] = max(best[name], readings / seconds(work))
    return best


def _resident_for_a_stream(name: str, values: Values, streams: int) -> float:
    """For compiled code, whose memory Python cannot trace."""
    monitor, kept = Monitor(), []

    def add(number: int) -> None:
        if name in AS_SHIPPED:
            kept.append(_fed(AS_SHIPPED[name], values.tolist()))
        else:
            monitor.update_many(f"s{number}", values)

    for number in range(streams):  # these fill the gaps in the heap
        add(number)
    before = resident_bytes()
    for number in range(streams, 2 * streams):
        add(number)
    return (resident_bytes() - before) / streams


def _traced_for_a_stream(name: str, values: Values) -> float:
    """For pure Python, which is too slow to fill enough pages. Counts what dropping it frees."""
    tracemalloc.start()
    detector = _fed(AS_SHIPPED[name], values.tolist())
    gc.collect()
    holding = tracemalloc.get_traced_memory()[0]
    del detector
    gc.collect()
    freed = holding - tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return freed


def sizes(values: Values, streams: int) -> dict[str, float]:
    return {
        name: apart(_resident_for_a_stream, name, values, streams)
        if name in COMPILED
        else _traced_for_a_stream(name, values)
        for name in (OURS, *AS_SHIPPED)
    }


def table(seed: int, quick: bool) -> str:
    values = generator(seed, "cost").standard_normal(BULK)
    rates = speeds(values[: BULK // 4], 1) if quick else speeds(values, ROUNDS)
    size = sizes(values[: AGE // 5], 1000) if quick else sizes(values[:AGE], 3000)
    rows = [
        [
            name,
            rounded(rate),
            rounded(rate / rates["ADWIN"]),
            rounded(size[name.partition(",")[0]] / 1000),
        ]
        for name, rate in rates.items()
    ]
    header = ["Contender", "Readings a second", "Over ADWIN", "KB a stream"]
    return f"{markdown(header, rows)}\n\nTaken on {machine()}."
