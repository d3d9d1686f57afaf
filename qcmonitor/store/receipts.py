"""The answers to requests that carried an idempotency key."""

import sqlite3


def save(db: sqlite3.Connection, key: bytes, digest: bytes, receipt: bytes, at: int) -> None:
    db.execute("INSERT OR REPLACE INTO receipts VALUES (?, ?, ?, ?)", (key, digest, receipt, at))


def find(db: sqlite3.Connection, key: bytes) -> tuple[bytes, bytes] | None:
    """Returns the digest of the request and its receipt."""
    query = "SELECT digest, receipt FROM receipts WHERE key = ?"
    found: tuple[bytes, bytes] | None = db.execute(query, (key,)).fetchone()
    return found


def prune(db: sqlite3.Connection, before: int, limit: int) -> int:
    query = "DELETE FROM receipts WHERE key IN (SELECT key FROM receipts WHERE at < ? LIMIT ?)"
    return db.execute(query, (before, limit)).rowcount
