"""State kept beside the engine's, in columns indexed by the engine's slots."""

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

Slots = NDArray[np.int64]
SECOND = 1_000_000


def now() -> int:
    """Returns the wall clock in microseconds since 1970."""
    return time.time_ns() // 1000


class SlotTable:
    """A structured array that grows. A row of zeros stands for a new stream."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.rows = np.zeros(64, dtype)

    def reserve(self, slot: int) -> None:
        if slot >= len(self.rows):
            grown = np.zeros(2 * slot, self.rows.dtype)
            grown[: len(self.rows)] = self.rows
            self.rows = grown

    def dump(self, slot: int) -> bytes:
        return self.rows[slot : slot + 1].tobytes()

    def load(self, slot: int, row: bytes) -> None:
        self.rows.view(np.uint8)[slot * len(row) : (slot + 1) * len(row)].data[:] = row

    def clear(self, slot: int) -> None:
        self.load(slot, bytes(self.rows.itemsize))
