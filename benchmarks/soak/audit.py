"""Compares what the daemon holds and sent with what it acknowledged."""

from collections.abc import Iterable, Iterator
from typing import Any

from benchmarks.soak.plant import Stream
from qcmonitor import Monitor
from tests.support.daemon import Client

Key = tuple[str, str]  # an alert's incident and state


class Audit:
    """An uninterrupted `Monitor` is given the same readings, and must raise the same alerts."""

    def __init__(self) -> None:
        self.streams = self.readings = 0
        self._unchecked: list[Stream] = []
        self._miscounted: list[str] = []
        self._expected: set[Key] = set()
        self._stored: set[Key] = set()
        self._cursor = 0

    def expect(self, ended: Iterable[Stream]) -> None:
        self._unchecked += ended

    def catch_up(self, daemon: Client) -> None:
        """Must be called before the daemon forgets an ended stream or drops an old alert."""
        listed, twin = daemon.streams(), Monitor()
        for alert in daemon.alerts(cursor=self._cursor):
            self._stored.add((alert["incident"], alert["state"]))
            self._cursor = alert["seq"]
        for stream in self._unchecked:
            row = listed.get(stream.name, {})
            values = stream.values[: stream.sent]
            if (row.get("readings"), row.get("last_value")) != (len(values), values[-1]):
                self._miscounted.append(f"{stream.name}: {row.get('readings')} of {len(values)}")
            self._expected |= {(a.incident, a.state) for a in twin.update_many(stream.name, values)}
            self.streams += 1
            self.readings += len(values)
        self._unchecked = []

    def failures(self, delivered: list[dict[str, Any]]) -> Iterator[str]:
        """Takes what the webhook accepted, in order, once every stream has been forgotten."""
        first: dict[Key, int] = {}
        for place, alert in enumerate(delivered):
            first.setdefault((alert["incident"], alert["state"]), place)
        opened = {(a["incident"], "firing") for a in delivered if a["kind"] != "silent"}
        unpaired = {
            incident
            for incident, _ in first
            if first.get((incident, "firing"), len(delivered))
            > first.get((incident, "resolved"), -1)
        }
        for what, found in {
            "streams whose readings were not applied once": self._miscounted,
            "stored alerts that were not delivered": self._stored - first.keys(),
            "alerts of an uninterrupted run that were not delivered": self._expected - first.keys(),
            "incidents that an uninterrupted run does not raise": opened - self._expected,
            "incidents that were not delivered as firing and then resolved": unpaired,
        }.items():
            if found:
                yield f"{len(found):,} {what}, such as {min(found)}"
        if not self._expected:
            yield "no fault raised an alert, so delivery was not put to the test"
