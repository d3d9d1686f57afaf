"""Takes snapshots a few streams at a time, between batches, and then trims the journal."""

import time
from collections.abc import Iterator

from qcmonitor.daemon.ledger import Ledger
from qcmonitor.durations import parse_duration
from qcmonitor.store import journal, snapshots

STREAMS_IN_A_STEP = 128


class Sweeper:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._steps: Iterator[bool] | None = None
        self._began = time.monotonic()

    @property
    def active(self) -> bool:
        return self._steps is not None

    def begin(self) -> None:
        """Begins a sweep, unless one is under way or there is nothing to do."""
        if self._steps is None and self._ledger.replay_cost:
            self._steps = self._sweep()

    def begin_if_due(self) -> None:
        config = self._ledger.config.daemon.snapshots
        overdue = time.monotonic() - self._began >= parse_duration(config.every)
        if overdue or self._ledger.replay_cost >= config.every_readings:
            self.begin()

    def step(self) -> None:
        """Does a few milliseconds of the sweep. One that fails is begun again when next due."""
        steps, self._steps = self._steps, None
        if steps is not None and next(steps, False):
            self._steps = steps

    def finish(self) -> None:
        """Leaves nothing to replay."""
        self._steps = None
        self.begin()
        while self.active:
            self.step()

    def _sweep(self) -> Iterator[bool]:
        ledger, began = self._ledger, time.monotonic()
        through, cost, names = ledger.seq, ledger.replay_cost, sorted(ledger.watch.unsaved())
        for start in range(0, len(names), STREAMS_IN_A_STEP):
            self._save(names[start : start + STREAMS_IN_A_STEP])
            yield True
        while self._trim(through):
            yield True
        ledger.replay_cost -= cost
        self._began = began
        ledger.counters.last_snapshot.set_to_current_time()

    def _save(self, names: list[str]) -> None:
        ledger = self._ledger
        names = [name for name in names if name in ledger.watch.slots]
        states = [(name, ledger.watch.dump(name)) for name in names]
        # Unsynced is safe: SQLite keeps commits in order, so no trim outlives its snapshots.
        with ledger.writing(durable=False) as db:
            snapshots.save(db, ledger.seq, states)
        ledger.watch.mark_saved(names)

    def _trim(self, through: int) -> bool:
        with self._ledger.writing(durable=False) as db:
            return journal.trim(db, through)
