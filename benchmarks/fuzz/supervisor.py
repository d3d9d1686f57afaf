"""Runs a target for a time, and tells of each new kind of finding."""

import multiprocessing
import os
import resource
import signal
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from multiprocessing.connection import Connection
from pathlib import Path

from benchmarks.fuzz.targets import TARGETS, Outcome, try_case

SLOW_SECONDS, HUNG_SECONDS, STARTING_SECONDS = 2, 30, 240
MOST_BYTES = 3 << 30  # so that a runaway allocation is a finding, and spares the machine


@dataclass
class Tally:
    name: str
    seed: int
    next_case: int
    cases: int = 0
    refused: int = 0
    seconds: float = 0
    slowest: float = 0
    findings: set[str] = field(default_factory=set)

    def add(self, outcome: Outcome) -> None:
        finding = outcome.finding or ("slow" if outcome.seconds > SLOW_SECONDS else "")
        if finding and finding not in self.findings:
            self.findings.add(finding)
            again = f"--only {self.name} --seed {self.seed} --case {self.next_case}"
            lines = f"FOUND {finding} ({outcome.seconds:.1f} s): {again}", outcome.detail
            print(*filter(None, (*lines, outcome.given)), "", sep="\n", file=sys.stderr)
        self.next_case += 1
        self.cases += 1
        self.refused += outcome.refused
        self.seconds += outcome.seconds
        self.slowest = max(self.slowest, outcome.seconds)


def fuzz(name: str, seed: int, seconds: float, only_case: int | None = None) -> Tally:
    tally, one = Tally(name, seed, only_case or 0), only_case is not None
    while tally.seconds < seconds and not (one and tally.cases):
        _until_a_crash(tally, seconds, one)
    return tally


def _serve(pipe: Connection, folder: str, tally: Tally, shown: int | None) -> None:
    """Runs in a process of its own, since native code can crash or hang beyond Python's reach."""
    os.setpgid(0, 0)
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    with TARGETS[tally.name](Path(folder)) as attempt:
        pipe.send(None)
        for number in count(tally.next_case):
            outcome = try_case(attempt, tally.name, tally.seed, number)
            telling = outcome.finding or outcome.seconds > SLOW_SECONDS
            pipe.send(outcome._replace(given=ascii(outcome.given)[:shown] if telling else None))


def _until_a_crash(tally: Tally, seconds: float, one: bool) -> None:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    with tempfile.TemporaryDirectory() as folder, ours:
        child = context.Process(target=_serve, args=(theirs, folder, tally, None if one else 500))
        child.start()
        theirs.close()
        try:
            if not ours.poll(STARTING_SECONDS):
                raise RuntimeError(f"the target {tally.name} did not start")
            ours.recv()
            _collect(ours, tally, seconds, one)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)  # with any daemon that it started
            child.kill()
            child.join()


def _collect(pipe: Connection, tally: Tally, seconds: float, one: bool) -> None:
    while tally.seconds < seconds and not (one and tally.cases):
        began = time.monotonic()
        try:
            if not pipe.poll(HUNG_SECONDS):
                return tally.add(Outcome(HUNG_SECONDS, finding="a hang"))
            tally.add(pipe.recv())
        except EOFError:
            return tally.add(Outcome(time.monotonic() - began, finding="a crash"))
    return None
