"""Times one worker on a local Kafka broker, beside a Quix application that only decodes.

    python -m benchmarks.cluster [--scale 1] [--only single|batched|gateway]

Both drain the same backlog, and a rate is taken between the commits that the broker shows.
It needs Linux, Java and Maven; the broker shares the machine.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from confluent_kafka import KafkaException

from tests.support.kafka import Broker, Cluster
from tests.support.programs import wait_for

PARTITIONS = 4
START = 1_700_000_000
LIVE_SECONDS = 60
WORKER = {"cluster": {"commit_every": "1s"}, "defaults": {"silent_after": "1h"}}
DECODE_ONLY = """
import sys
from quixstreams import Application
app = Application(
    sys.argv[1], consumer_group=sys.argv[2], auto_offset_reset="earliest", commit_interval=1,
    consumer_extra_config={"enable.metrics.push": False},
    producer_extra_config={"enable.metrics.push": False}, loglevel="ERROR",
)
app.dataframe(app.topic(sys.argv[3], value_deserializer="json")).update(lambda value: None)
app.run()
"""


class Shape(NamedTuple):
    """A message holds `deep` readings of each of `wide` streams."""

    streams: int
    length: int
    wide: int
    deep: int


SHAPES = {
    "single": Shape(streams=200, length=5000, wide=1, deep=1),
    "batched": Shape(streams=1000, length=15_000, wide=1, deep=100),
    "gateway": Shape(streams=10_000, length=2000, wide=100, deep=1),
}


class Pace(NamedTuple):
    """Messages for each second of the clock, and for each second of the process's CPU."""

    wall: float
    cpu: float


def messages(shape: Shape, first: int, length: int) -> Iterator[tuple[str, bytes]]:
    """Normal noise to three decimals, a second apart. The key names a message's one stream."""
    size, count = shape.wide * shape.deep, shape.streams * shape.deep
    names = pl.Series([f"plant/line{n // 100}/sensor{n}" for n in range(shape.streams)])
    streams = names.gather(np.repeat(np.arange(shape.streams), shape.deep))
    keys = streams.gather_every(size).to_list()
    for start in range(first, first + length, shape.deep):
        times = START + start + np.tile(np.arange(shape.deep), shape.streams)
        values = np.random.default_rng(start).normal(100, 2, count).round(3)
        frame = pl.DataFrame({"stream": streams, "value": values, "time": times})
        frame = frame.drop("stream") if shape.wide == 1 else frame
        lines = frame.write_ndjson().encode().splitlines()
        for at, key in zip(range(0, count, size), keys, strict=True):
            yield key, lines[at] if size == 1 else b"[%b]" % b",".join(lines[at : at + size])


def send(cluster: Cluster, shape: Shape, first: int, length: int) -> None:
    step = max(1, 50_000 // shape.streams) * shape.deep
    for start in range(first, first + length, step):
        cluster.send(messages(shape, start, min(step, first + length - start)))


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def drain(cluster: Cluster, group: str, process: Any, total: int) -> Pace:
    """Leaves out the first commit, which waits for the start, and the last, which idles."""
    consumer = cluster.broker.consumer(group)
    places = cluster.broker.places(cluster.topics["readings"])
    commits = [(0, 0.0, 0.0)]
    while commits[-1][0] < total:
        assert process.poll() is None, "the process ended"
        done = 0
        with suppress(KafkaException):  # a new broker has no coordinator for a moment
            done = sum(max(0, place.offset) for place in consumer.committed(places, timeout=120))
        if done > commits[-1][0]:
            commits.append((done, time.perf_counter(), cpu_seconds(process.pid)))
        time.sleep(0.05)
    consumer.close()
    if len(commits) < 4:
        return Pace(np.nan, np.nan)
    count, wall, cpu = np.subtract(commits[-2], commits[1])
    return Pace(count / wall, count / cpu)


def decode_only(cluster: Cluster, total: int) -> Pace:
    group = f"{cluster.group}-peer"
    arguments = [cluster.broker.address, group, cluster.topics["readings"]]
    command = [sys.executable, "-c", DECODE_ONLY, *arguments]
    with subprocess.Popen(command, cwd=cluster.folder, stderr=subprocess.DEVNULL) as peer:
        try:
            return drain(cluster, group, peer, total)
        finally:
            peer.kill()


def compare(cluster: Cluster, name: str, shape: Shape) -> None:
    readings, size = shape.streams * shape.length, shape.wide * shape.deep
    send(cluster, shape, 0, shape.length)
    peer = decode_only(cluster, readings // size)
    worker = cluster.add_worker(WORKER)
    ours = drain(cluster, cluster.group, worker.process, readings // size)
    assert worker.metric("qcmonitor_readings_total") == readings
    stored = cluster.broker.bytes_on_disk(cluster.changelog) / readings
    print(
        f"| {name} | {shape.streams:,} | {ours.wall * size:,.0f} | {peer.wall * size:,.0f} "
        f"| {ours.wall / peer.wall:.2f} | {ours.cpu * size:,.0f} | {ours.cpu / peer.cpu:.2f} "
        f"| {stored:.1f} |",
        flush=True,
    )


def run_live(cluster: Cluster, shape: Shape) -> tuple[float, float]:
    """One reading a second of each stream, which makes for the smallest batches.

    The median second leaves out snapshots, which so short a run meets only by chance.
    Returns the cores, and the changelog's bytes a second, for each stream.
    """
    pid, began, totals = cluster.workers[-1].process.pid, time.monotonic(), []
    for second in range(LIVE_SECONDS):
        send(cluster, shape, shape.length + second, 1)
        time.sleep(max(0, began + second + 1 - time.monotonic()))
        totals.append((cpu_seconds(pid), cluster.broker.bytes_on_disk(cluster.changelog)))
    cluster.settle()
    cpu, stored = np.median(np.diff(totals, axis=0), axis=0)
    print(
        f"\nLive, {shape.streams:,} streams at one reading a second, between snapshots: "
        f"{cpu:.0%} of a core, {stored / shape.streams:.1f} changelog bytes a reading"
    )
    return cpu / shape.streams, stored / shape.streams


def restore(cluster: Cluster, shape: Shape) -> tuple[float, float]:
    """Returns the memory of an empty worker, and what each stream adds."""
    cluster.workers[-1].stop()
    fresh = cluster.add_worker(WORKER)
    empty = fresh.metric("process_resident_memory_bytes")
    wait_for(lambda: "holding partitions" in fresh.log, "the fresh worker to join", 600)
    began = time.monotonic()
    wait_for(fresh.ready, "the state to be restored", 600)
    seconds, memory = time.monotonic() - began, fresh.metric("process_resident_memory_bytes")
    assert fresh.metric("qcmonitor_streams") == shape.streams
    print(
        f"A fresh worker restores them in {seconds:.1f} s, and grows from {empty / 1e6:,.0f} MB "
        f"to {memory / 1e6:,.0f} MB"
    )
    return empty, (memory - empty) / shape.streams


def project(cores: float, journal: float, empty: float, memory: float) -> None:
    print("\n| Streams | Workers | Partitions | Busy cores | Memory per worker | Journal |")
    print("|---" * 6 + "|")
    for streams in (10_000, 100_000, 300_000, 1_000_000):
        needed = math.ceil(streams / min(50_000, 0.5 / cores))
        each = (empty + memory * streams / needed) / 1e9
        print(
            f"| {streams:,} | {needed + 1} | {max(12, 4 * needed)} | {streams * cores:.1f} "
            f"| {each:.1f} GB | {streams * journal / 1e6:.1f} MB/s |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the readings sent")
    parser.add_argument("--only", choices=SHAPES)
    args = parser.parse_args()
    print(
        "| Messages | Streams | Readings/s | Decoding only | Ratio "
        "| Readings per CPU second | Ratio by CPU | Changelog bytes per reading |\n"
        + "|---" * 8
        + "|"
    )
    no_compaction = {"log.cleaner.backoff.ms": 10**9}  # so that the disk shows all that is written
    with tempfile.TemporaryDirectory() as folder, Broker(folder, no_compaction) as broker:
        for name in [args.only] if args.only else SHAPES:
            shape = SHAPES[name]
            shape = shape._replace(length=max(1, round(shape.length * args.scale / 100)) * 100)
            with Cluster(broker, folder, PARTITIONS) as cluster:
                compare(cluster, name, shape)
                if name == "gateway":
                    project(*run_live(cluster, shape), *restore(cluster, shape))


if __name__ == "__main__":
    main()
