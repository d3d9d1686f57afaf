"""Soaks a daemon of its own: `python -m benchmarks.soak`. Needs Linux. Exits 1 on a failure."""

import argparse
import http.client
import json
import random
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import suppress

from benchmarks.soak.audit import Audit
from benchmarks.soak.plant import TICKS_A_SECOND, Plant
from benchmarks.soak.usage import Usage, growth, typical
from benchmarks.soak.webhook import SINK_TIMEOUT, FlappingWebhook
from tests.support.daemon import DaemonProcess, stream_path
from tests.support.programs import wait_for

MAX_MEGABYTES = 150
SETTINGS = {
    "min_silence": "5s",
    "retention": {
        "alerts": "2m",
        "idle_streams": "20s",
        "idempotency_keys": "1m",
        "max_size": f"{MAX_MEGABYTES}MB",
    },
    "snapshots": {"every": "20s"},
}
# As shares of the run. One process lives through the middle, where a leak would show.
KILLS = (0.04, 0.041, 0.09, 0.14, 0.88, 0.92, 0.921, 0.96, 0.99)
EARLY, LATE = (0.35, 0.45), (0.77, 0.87)
LEAST_MINUTES_TO_LEVEL = 10
TICKS_BETWEEN_LOOKS = 5 * TICKS_A_SECOND
VIEWS = ("/metrics", "/v1/status", "/v1/incidents", "/v1/streams?order=worst&sparklines=true")


class Soak:
    def __init__(self, daemon: DaemonProcess, seconds: float, seed: int) -> None:
        self.daemon, self.audit = daemon, Audit()
        self.samples: list[tuple[float, Usage]] = []
        self.kills = 0
        self.errors: list[str] = []
        self._plant, self._rng = Plant(seed), random.Random(seed)
        self._seconds, self._began = seconds, time.monotonic()

    @property
    def progress(self) -> float:
        return (time.monotonic() - self._began) / self._seconds

    def run(self) -> None:
        tick = 0
        while self.progress < 1:
            due, tick = time.monotonic() + 1 / TICKS_A_SECOND, tick + 1
            readings, ended = self._plant.tick()
            self._send(readings, f"soak-{tick}")
            self.audit.expect(ended)
            if tick % TICKS_BETWEEN_LOOKS == 0:
                self._look(ended[-1].name)
            time.sleep(max(0, due - time.monotonic()))
        self.audit.expect(self._plant.close())
        self.audit.catch_up(self.daemon)

    def drain(self) -> None:
        def drained() -> bool:
            time.sleep(2)
            self.audit.catch_up(self.daemon)
            return not self.daemon.streams() and not self.daemon.service("webhook")["pending"]

        wait_for(drained, "every stream to be forgotten and every alert to be sent", 180)
        self._read_log()

    def between(self, start: float, end: float) -> Usage:
        return typical([usage for at, usage in self.samples if start <= at < end])

    def _send(self, readings: list[dict[str, object]], key: str) -> None:
        request = "/v1/readings", json.dumps(readings).encode(), {"Idempotency-Key": key}
        if self.kills < len(KILLS) and self.progress > KILLS[self.kills]:
            self._kill_during(request)
        answer = self.daemon.post(*request)
        if answer["accepted"] != len(readings):
            self.errors.append(f"the daemon answered {answer}")

    def _kill_during(self, request: tuple[str, bytes, dict[str, str]]) -> None:
        """The request is sent again in any case, as if its answer had been lost."""
        killer = threading.Timer(self._rng.uniform(0, 0.02), self.daemon.process.kill)
        killer.start()
        with suppress(OSError, http.client.HTTPException):
            self.daemon.post(*request)
        killer.join()
        if (status := self.daemon.process.wait()) != -signal.SIGKILL:
            self.errors.append(f"the daemon ended by itself, with status {status}")
        self.kills += 1
        self._read_log()
        self.daemon.start()

    def _look(self, stream: str) -> None:
        """Reads what Prometheus and a dashboard would, since those paths may leak too."""
        self.audit.catch_up(self.daemon)
        for path in (*VIEWS, f"{stream_path(stream)}/chart"):
            if (status := self.daemon.request("GET", path).status) != 200:
                self.errors.append(f"{path} answered {status}")
        usage = Usage.of(self.daemon.process.pid, self.daemon.data_dir)
        self.samples.append((self.progress, usage))
        if len(self.samples) % 6 == 0:
            minute = self.progress * self._seconds / 60
            figures = f"{usage.memory:.1f} MB of memory, {usage.disk:.1f} MB on disk"
            print(f"minute {minute:.1f}, kill {self.kills}: {figures}", file=sys.stderr)

    def _read_log(self) -> None:
        if (at := self.daemon.log.find("Traceback")) >= 0:
            self.errors.append(f"the daemon logged a failure: {self.daemon.log[at : at + 2000]}")


def judge(soak: Soak, webhook: FlappingWebhook, minutes: float) -> Iterator[str]:
    """Prints the figures, and yields each failure."""
    audit, taken = soak.audit, webhook.taken
    distinct = len({(alert["incident"], alert["state"]) for alert in taken})
    largest = max(usage.disk for _, usage in soak.samples)
    print("| Measure | Result |\n|---|---|")
    print(f"| Readings, streams | {audit.readings:,}, {audit.streams:,} |")
    print(f"| Kills, outages of the webhook | {soak.kills}, {webhook.outages} |")
    print(f"| Alerts delivered, and repeats | {distinct:,}, {len(taken) - distinct:,} |")
    print(f"| Data folder at its largest | {largest:.1f} MB |")
    if minutes >= LEAST_MINUTES_TO_LEVEL:
        early, late = soak.between(*EARLY), soak.between(*LATE)
        when = " and ".join(f"{sum(span) / 2 * minutes:.1f}" for span in (EARLY, LATE))
        print(f"| Memory at minutes {when} | {early.memory:.1f} MB, {late.memory:.1f} MB |")
        print(f"| Data folder then | {early.disk:.1f} MB, {late.disk:.1f} MB |")
        print(f"| Open files then | {early.files:.0f}, {late.files:.0f} |")
        yield from growth(early, late)
    else:
        print(f"Growth is not judged in a run of under {LEAST_MINUTES_TO_LEVEL} minutes.")
    if largest > MAX_MEGABYTES:
        yield f"the data folder passed {MAX_MEGABYTES} MB"
    yield from soak.errors
    yield from audit.failures(taken)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=15, help="1 or more")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.minutes < 1:
        parser.error("--minutes must be 1 or more")
    with tempfile.TemporaryDirectory() as folder, FlappingWebhook(args.seed) as webhook:
        sink = {"type": "webhook", "url": webhook.url, "timeout": f"{SINK_TIMEOUT}s"}
        with DaemonProcess(folder, {"daemon": SETTINGS, "sinks": [sink]}) as daemon:
            soak = Soak(daemon, args.minutes * 60, args.seed)
            soak.run()
            webhook.flapping = False
            soak.drain()
    failures = list(judge(soak, webhook, args.minutes))
    print("\n".join(f"FAILED: {failure}" for failure in failures) or "Passed.")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
