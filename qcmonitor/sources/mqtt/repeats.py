"""The two ways of telling that a message or a reading has come before."""

import zlib

from qcmonitor.broker import MOST_UNACKNOWLEDGED
from qcmonitor.formats.batch import NO_TIME
from qcmonitor.sources.mqtt.payloads import Reading

WINDOW = 2 * MOST_UNACKNOWLEDGED
_STREAMS_REMEMBERED = 200_000


class Deliveries:
    """The last messages that were stored, which the broker may not know to be acknowledged.

    Attributes:
        checksums: Of topic and payload, by packet id, oldest first. Stored with the readings.
    """

    def __init__(self, checksums: dict[int, int]) -> None:
        self.checksums = checksums

    def is_repeat(self, packet: int, sent_before: bool, topic: str, payload: bytes) -> bool:
        # The broker's flag is not enough: its first attempt may never have reached the disk.
        checksum = zlib.crc32(payload, zlib.crc32(topic.encode()))
        earlier = self.checksums.pop(packet, None)
        self.checksums[packet] = checksum
        if len(self.checksums) > WINDOW:
            del self.checksums[next(iter(self.checksums))]
        return sent_before and earlier == checksum


class Echoes:
    """Finds a reading that its publisher sent twice: it has the stamp and value of the last.

    A stream that has shown two values under one stamp has a coarse clock, and is left alone.
    """

    def __init__(self) -> None:
        self._last: dict[str, Reading] = {}
        self._coarse: set[str] = set()

    def is_repeat(self, reading: Reading) -> bool:
        if reading.time == NO_TIME or reading.stream in self._coarse:
            return False
        last = self._last.get(reading.stream)
        if last is None and len(self._last) >= _STREAMS_REMEMBERED:
            self._last.clear()
            self._coarse.clear()
        if last is not None and reading.time == last.time and reading.value != last.value:
            self._coarse.add(reading.stream)
        # A publisher that starts again some way back ends on the latest, so late ones are not kept.
        if last is None or reading.time > last.time:
            self._last[reading.stream] = reading
        return reading == last
