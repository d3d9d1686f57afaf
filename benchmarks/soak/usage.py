"""The daemon's memory and disk over time, and whether they level off."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

MOST_MEMORY_GROWTH, MOST_DISK_GROWTH = 0.02, 0.10
MOST_MORE_FILES = 5


class Usage(NamedTuple):
    memory: float  # resident megabytes
    disk: float  # megabytes in the data folder
    files: float  # open descriptors

    @classmethod
    def of(cls, pid: int, folder: Path) -> "Usage":
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        disk = 0
        for path in folder.iterdir():
            with suppress(FileNotFoundError):
                disk += path.stat().st_size
        files = len(list(Path(f"/proc/{pid}/fd").iterdir()))
        return cls(pages * os.sysconf("SC_PAGE_SIZE") / 1e6, disk / 1e6, files)


def typical(samples: list[Usage]) -> Usage:
    return Usage(*map(median, zip(*samples, strict=True)))


def growth(early: Usage, late: Usage) -> Iterator[str]:
    """Says what grew between two times in the life of one process."""
    if late.memory > early.memory * (1 + MOST_MEMORY_GROWTH):
        yield f"memory grew from {early.memory:.1f} to {late.memory:.1f} MB"
    if late.disk > early.disk * (1 + MOST_DISK_GROWTH):
        yield f"the data folder grew from {early.disk:.1f} to {late.disk:.1f} MB"
    if late.files > early.files + MOST_MORE_FILES:
        yield f"open files grew from {early.files:.0f} to {late.files:.0f}"
