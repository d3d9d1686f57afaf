"""Streams that come and go, some of them with a fault."""

from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import NDArray

TICKS_A_SECOND = 4
RESIDENTS, READINGS_A_TICK = 400, 5
RESIDENT_SECONDS = (20, 90)
VISITORS_A_TICK = 8  # streams of a few readings, so that a small leak for each stream adds up


@dataclass
class Stream:
    name: str
    values: NDArray[np.float64]
    sent: int = 0

    def take(self) -> list[dict[str, object]]:
        values = self.values[self.sent : self.sent + READINGS_A_TICK].tolist()
        self.sent += len(values)
        return [{"stream": self.name, "value": value} for value in values]


class Plant:
    """Readings have no stamps: one that was applied twice would otherwise be refused as late."""

    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._numbers = count()
        self._residents = [self._resident() for _ in range(RESIDENTS)]

    def tick(self) -> tuple[list[dict[str, object]], list[Stream]]:
        """Returns the next readings, and the streams that end with them."""
        ended = [self._stream("visitor", 3) for _ in range(VISITORS_A_TICK)]
        readings = [reading for stream in self._residents + ended for reading in stream.take()]
        for place, stream in enumerate(self._residents):
            if stream.sent == len(stream.values):
                ended.append(stream)
                self._residents[place] = self._resident()
        return readings, ended

    def close(self) -> list[Stream]:
        """Ends every stream where it stands."""
        return [stream for stream in self._residents if stream.sent]

    def _stream(self, kind: str, length: int) -> Stream:
        values = self._rng.normal(self._rng.uniform(1, 500), 1, length).round(3)
        return Stream(f"{kind}/{next(self._numbers)}", values)

    def _resident(self) -> Stream:
        seconds = int(self._rng.integers(*RESIDENT_SECONDS))
        stream = self._stream("resident", seconds * TICKS_A_SECOND * READINGS_A_TICK)
        rest = stream.values[self._rng.integers(300, len(stream.values)) :]
        match self._rng.choice(["none", "none", "shift", "spread", "spike", "stuck"]):
            case "shift":
                rest += 3
            case "spread":
                rest += self._rng.normal(0, 3, len(rest))
            case "spike":
                rest[0] += 30
            case "stuck":
                rest[:100] = rest[0]
        return stream
