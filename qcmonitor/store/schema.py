"""The tables. Times are microseconds since 1970.

A release never edits a migration: it appends one. The schema's version is their number.
"""

import sqlite3

APPLICATION_ID = int.from_bytes(b"qcmn")

MIGRATIONS = [
    """
    CREATE TABLE journal (
        seq INTEGER PRIMARY KEY,
        sets_policy INTEGER NOT NULL,
        checksum INTEGER NOT NULL,
        entry BLOB NOT NULL
    );
    CREATE INDEX journal_policies ON journal (seq) WHERE sets_policy;

    CREATE TABLE progress (reported INTEGER NOT NULL);
    INSERT INTO progress VALUES (0);

    CREATE TABLE snapshots (stream TEXT NOT NULL UNIQUE, seq INTEGER NOT NULL, state BLOB NOT NULL);
    CREATE INDEX snapshots_by_seq ON snapshots (seq, stream);

    CREATE TABLE checkpoints (key TEXT PRIMARY KEY, position BLOB NOT NULL);

    CREATE TABLE receipts (
        key BLOB PRIMARY KEY,
        digest BLOB NOT NULL,
        receipt BLOB NOT NULL,
        at INTEGER NOT NULL
    ) WITHOUT ROWID;
    CREATE INDEX receipts_by_age ON receipts (at);

    CREATE TABLE alerts (
        seq INTEGER PRIMARY KEY AUTOINCREMENT,
        incident TEXT NOT NULL,
        stream TEXT NOT NULL,
        state TEXT NOT NULL,
        kind TEXT NOT NULL,
        severity TEXT NOT NULL,
        raised_at INTEGER NOT NULL,
        muted INTEGER NOT NULL,
        alert TEXT NOT NULL
    );
    CREATE INDEX alerts_by_stream ON alerts (stream);
    CREATE INDEX alerts_by_incident ON alerts (incident);

    CREATE TABLE incidents (
        firing INTEGER PRIMARY KEY REFERENCES alerts,
        resolution INTEGER REFERENCES alerts,
        resolved_at INTEGER,
        announced INTEGER NOT NULL,
        acknowledged_at INTEGER,
        acknowledged_by TEXT,
        note TEXT
    );
    CREATE INDEX incidents_by_end ON incidents (resolved_at);

    CREATE TABLE outbox (
        seq INTEGER PRIMARY KEY AUTOINCREMENT,
        sink TEXT NOT NULL,
        incident TEXT NOT NULL,
        queued_at INTEGER NOT NULL,
        refusal TEXT,
        notice TEXT NOT NULL
    );
    CREATE INDEX outbox_by_sink ON outbox (sink, refusal);
    CREATE INDEX outbox_by_incident ON outbox (incident, sink, refusal);
    CREATE INDEX outbox_by_age ON outbox (queued_at);

    CREATE TABLE mutes (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        pattern TEXT NOT NULL,
        created_at INTEGER NOT NULL,
        until INTEGER NOT NULL,
        created_by TEXT NOT NULL,
        note TEXT NOT NULL
    );
    """,
]


def version(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def migrate(db: sqlite3.Connection) -> None:
    """Brings the schema up to date in one transaction."""
    if steps := MIGRATIONS[version(db) :]:
        stamp = f"PRAGMA user_version = {len(MIGRATIONS)}"
        try:
            db.executescript(f"BEGIN IMMEDIATE; {';'.join(steps)}; {stamp}; COMMIT;")
        finally:
            db.rollback()
