"""Each stream's state, as of a journal entry of its own."""

import sqlite3
from collections.abc import Iterable, Iterator


def save(db: sqlite3.Connection, seq: int, states: Iterable[tuple[str, bytes]]) -> None:
    db.executemany(
        """INSERT INTO snapshots VALUES (?, ?, ?)
        ON CONFLICT (stream) DO UPDATE SET seq = excluded.seq, state = excluded.state""",
        ((stream, seq, state) for stream, state in states),
    )


def delete(db: sqlite3.Connection, streams: Iterable[str]) -> None:
    db.executemany("DELETE FROM snapshots WHERE stream = ?", ((stream,) for stream in streams))


def entries(db: sqlite3.Connection) -> dict[str, int]:
    """Returns the entry that each stream was saved at."""
    return dict(db.execute("SELECT stream, seq FROM snapshots INDEXED BY snapshots_by_seq"))


def oldest_first(db: sqlite3.Connection) -> Iterator[tuple[int, str, bytes]]:
    return db.execute("SELECT seq, stream, state FROM snapshots ORDER BY seq, stream")


def size(db: sqlite3.Connection) -> int:
    """Estimates the bytes of all snapshots from a few, as they differ little."""
    query = """SELECT (SELECT count(*) FROM snapshots) * coalesce(avg(bytes), 0)
        FROM (SELECT length(state) AS bytes FROM snapshots LIMIT 100)"""
    return int(db.execute(query).fetchone()[0])
