"""The journal: everything that changes a stream, in order, written before it is applied."""

import sqlite3
import zlib
from collections.abc import Iterator

_TRIM_STEP = 32


def append(db: sqlite3.Connection, seq: int, entry: bytes, *, sets_policy: bool = False) -> None:
    row = (seq, sets_policy, zlib.crc32(entry), entry)
    db.execute("INSERT INTO journal VALUES (?, ?, ?, ?)", row)


def entries(db: sqlite3.Connection) -> Iterator[tuple[int, bytes]]:
    for seq, checksum, entry in db.execute("SELECT seq, checksum, entry FROM journal ORDER BY seq"):
        if not isinstance(entry, bytes) or zlib.crc32(entry) != checksum:
            raise sqlite3.DatabaseError(f"journal entry {seq} fails its checksum")
        yield seq, entry


def trim(db: sqlite3.Connection, through: int) -> bool:
    """Deletes a few entries that snapshots cover, and tells whether more may be left.

    The entry that set the policy then in force stays, since replay has to begin under it.
    """
    deleted = db.execute(
        """DELETE FROM journal WHERE seq IN (
            SELECT seq FROM journal WHERE seq <= :through AND seq IS NOT (
                SELECT max(seq) FROM journal WHERE sets_policy AND seq <= :through
            ) ORDER BY seq LIMIT :step
        )""",
        {"through": through, "step": _TRIM_STEP},
    )
    return deleted.rowcount == _TRIM_STEP


def steps_to_trim(db: sqlite3.Connection) -> int:
    """Returns the most calls of `trim` that the present entries can take."""
    return int(db.execute("SELECT count(*) FROM journal").fetchone()[0]) // _TRIM_STEP + 1


def size(db: sqlite3.Connection) -> int:
    return int(db.execute("SELECT total(length(entry)) FROM journal").fetchone()[0])


def reported(db: sqlite3.Connection) -> int:
    """Returns the last entry whose alerts are stored, so that replay need not store them again."""
    return int(db.execute("SELECT reported FROM progress").fetchone()[0])


def set_reported(db: sqlite3.Connection, seq: int) -> None:
    db.execute("UPDATE progress SET reported = ?", (seq,))


def touch(db: sqlite3.Connection) -> None:
    """Makes the transaction write a page without changing anything."""
    db.execute("UPDATE progress SET reported = reported + 1")
    db.execute("UPDATE progress SET reported = reported - 1")


def position(db: sqlite3.Connection, key: str) -> bytes | None:
    row = db.execute("SELECT position FROM checkpoints WHERE key = ?", (key,)).fetchone()
    return None if row is None else bytes(row[0])


def set_position(db: sqlite3.Connection, key: str, position: bytes) -> None:
    db.execute("INSERT OR REPLACE INTO checkpoints VALUES (?, ?)", (key, position))
