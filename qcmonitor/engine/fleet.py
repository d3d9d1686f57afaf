"""All the streams of one monitor, by name. Every front end drives the engine through this."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from qcmonitor.engine import snapshot
from qcmonitor.engine.alert import Alert
from qcmonitor.engine.bank import Bank
from qcmonitor.engine.incidents import dispatch
from qcmonitor.engine.incidents.incident import Incidents
from qcmonitor.engine.incidents.view import StreamView
from qcmonitor.engine.native import Vector
from qcmonitor.engine.report import Overview, StreamReport, overview_of, report_on
from qcmonitor.engine.settings import Settings
from qcmonitor.engine.stamps import NO_TIME
from qcmonitor.engine.thresholds import Table, thresholds_for
from qcmonitor.errors import InputError

_NO_TIMES = np.array([NO_TIME])
Placed = list[tuple[int, Alert]]  # alerts, each with the place of its reading in a batch


@dataclass(slots=True)
class _Stream:
    name: str
    slot: int
    settings: Settings
    bank: Bank
    row: int
    incidents: Incidents = field(default_factory=Incidents)

    def view(self) -> StreamView:
        return StreamView(self.name, self.settings.unit, self.bank, self.row)

    def handle(self, event: int) -> list[Alert]:
        with np.errstate(all="ignore"):
            return dispatch.handle(self.view(), self.incidents, event)


class Fleet:
    """Not safe for use from several threads at once. The GIL is released while it computes."""

    def __init__(
        self,
        settings_for: Callable[[str], Settings],
        thresholds: Callable[[tuple[object, ...]], Table] = thresholds_for,
    ) -> None:
        self._settings_for, self._thresholds = settings_for, thresholds
        self._banks: list[Bank] = []
        self._bank_numbers: dict[Settings, int] = {}
        self._streams: dict[str, _Stream] = {}
        self._by_slot: dict[int, _Stream] = {}
        self._free_slots: list[int] = []
        self._bank_of, self._row_of = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self._one = np.zeros(1, np.int64), np.zeros(1), np.zeros(1, np.int64)

    def __len__(self) -> int:
        return len(self._streams)

    def __contains__(self, name: str) -> bool:
        return name in self._streams

    def names(self) -> list[str]:
        return list(self._streams)

    def prepare(self, settings: Iterable[Settings]) -> None:
        """Compiles and calibrates for these settings now, so that no reading has to wait."""
        for each in settings:
            self._bank_number(each)

    def _bank_number(self, settings: Settings) -> int:
        if settings not in self._bank_numbers:
            analysis = settings.analysis()
            if analysis not in self._bank_numbers:
                self._banks.append(Bank(analysis, self._thresholds(analysis.rules)))
                self._bank_numbers[analysis] = len(self._banks) - 1
            self._bank_numbers[settings] = self._bank_numbers[analysis]
        return self._bank_numbers[settings]

    def _create(self, name: str, settings: Settings) -> _Stream:
        number = self._bank_number(settings)
        slot = self._free_slots.pop() if self._free_slots else len(self._by_slot)
        if slot >= len(self._row_of):
            self._bank_of, self._row_of = (
                np.pad(column, (0, slot + 1), constant_values=-1)
                for column in (self._bank_of, self._row_of)
            )
        stream = _Stream(name, slot, settings, self._banks[number], self._banks[number].add())
        self._bank_of[slot], self._row_of[slot] = number, stream.row
        self._streams[name] = self._by_slot[slot] = stream
        return stream

    def _stream(self, name: str) -> _Stream:
        return self._streams.get(name) or self._create(name, self._settings_for(name))

    def _drop(self, stream: _Stream) -> None:
        stream.bank.remove(stream.row)
        self._bank_of[stream.slot] = self._row_of[stream.slot] = -1
        del self._streams[stream.name], self._by_slot[stream.slot]
        self._free_slots.append(stream.slot)

    def slots(self, names: Sequence[str]) -> Vector:
        """Small numbers that stand for these streams until they are forgotten; creates new ones."""
        return np.fromiter((self._stream(name).slot for name in names), np.int64, len(names))

    def feed(self, slots: Vector, values: Vector, times: Vector | None = None) -> list[Alert]:
        """Feeds readings of any streams, and returns the alerts in the readings' order."""
        slots, (values, times) = np.asarray(slots, np.int64), _columns(values, times)
        if slots.shape != values.shape:
            raise InputError(f"there are {slots.size} streams for {len(values)} values")
        banks, rows = self._bank_of[slots], self._row_of[slots]
        if rows.min(initial=0) < 0:
            raise KeyError("a slot belongs to no stream")
        placed: Placed = []
        for number, bank in enumerate(self._banks):
            places = np.flatnonzero(banks == number)
            if len(places) > 2 * len(bank.streams) > 2:
                # A stream's readings go through together, while its state is in the cache.
                keys = rows[places].astype(np.min_scalar_type(len(bank.streams)))
                places = places[np.argsort(keys, kind="stable")]
            own_times = times if times is _NO_TIMES else times[places]
            for i, event in bank.events(rows[places], values[places], own_times):
                place = int(places[i])
                placed += [(place, a) for a in self._by_slot[int(slots[place])].handle(event)]
        placed.sort(key=lambda pair: pair[0])
        return [alert for _, alert in placed]

    def feed_stream(self, name: str, values: Vector, times: Vector | None = None) -> list[Alert]:
        values, times = _columns(values, times)
        stream = self._stream(name)
        events = stream.bank.events(np.array([stream.row], np.int64), values, times)
        return [alert for _, event in events for alert in stream.handle(event)]

    def feed_one(self, name: str, value: float, time: int = NO_TIME) -> list[Alert]:
        stream = self._streams.get(name) or self._stream(name)
        bank, (rows, values, times) = stream.bank, self._one
        rows[0], values[0], times[0] = stream.row, value, time
        done = bank.advance(
            bank.streams, bank.rules, bank.history, bank.specs, bank.plan, rows, values, times, 0
        )
        return [] if done else stream.handle(int(bank.plan["event"][0]))

    def relearn(self, name: str, why: str = "Closed: the stream is learning again.") -> list[Alert]:
        stream = self._streams[name]
        alerts = dispatch.close_all(view := stream.view(), stream.incidents, why)
        dispatch.carry_over(view, view)
        return alerts

    def accept(self, name: str) -> list[Alert]:
        stream = self._streams[name]
        return dispatch.accept(stream.view(), stream.incidents)

    def forget(self, name: str) -> list[Alert]:
        stream = self._streams[name]
        alerts = dispatch.close_all(
            stream.view(), stream.incidents, "Closed: the stream was retired."
        )
        self._drop(stream)
        return alerts

    def reconfigure(self, settings_for: Callable[[str], Settings]) -> list[Alert]:
        """Takes up new settings. Only streams whose analysis changes learn again."""
        self._settings_for = settings_for
        alerts = []
        for stream in self._streams.values():
            settings = settings_for(stream.name)
            number = self._bank_number(settings)
            if (bank := self._banks[number]) is not stream.bank:
                old = stream.view()
                alerts += dispatch.close_all(old, stream.incidents, "Closed: the settings changed.")
                stream.bank, stream.row = bank, bank.add()
                dispatch.carry_over(old, stream.view())
                old.bank.remove(old.row)
                self._bank_of[stream.slot], self._row_of[stream.slot] = number, stream.row
            stream.settings = settings
        return alerts

    def dump(self, name: str) -> bytes:
        stream = self._streams[name]
        header = snapshot.Header(
            stream.settings, stream.incidents if stream.incidents.alerts else None
        )
        return snapshot.pack(header, stream.bank.row_bytes(stream.row))

    def load(self, name: str, data: bytes) -> None:
        """Restores a stream, with the settings that it had, in place of any of that name."""
        header, rows = snapshot.unpack(data)
        bank = self._banks[self._bank_number(header.settings)]
        if len(rows) != bank.bytes_per_stream:
            raise InputError("this snapshot is damaged: it does not fit its own settings")
        if name in self._streams:
            self._drop(self._streams[name])
        stream = self._create(name, header.settings)
        stream.incidents = header.incidents or stream.incidents
        bank.write(stream.row, rows)

    def report(self, name: str) -> StreamReport:
        stream = self._streams[name]
        with np.errstate(all="ignore"):
            return report_on(stream.view(), stream.incidents)

    def overview(self) -> Overview:
        slots = np.fromiter(self._by_slot, np.int64, len(self._by_slot))
        return overview_of(
            self.names(), slots, self._banks, self._bank_of[slots], self._row_of[slots]
        )


def _columns(values: Vector, times: Vector | None) -> tuple[Vector, Vector]:
    """Gives values and times the exact types that the kernel takes on trust."""
    values = np.require(values, np.float64, "CA")
    if values.ndim != 1:
        raise InputError(f"values must be one-dimensional, not of shape {values.shape}")
    if times is None:
        return values, _NO_TIMES
    times = np.require(times, np.int64, "CA")
    if times.shape != values.shape:
        raise InputError(f"there are {times.size} times for {len(values)} values")
    return values, times
