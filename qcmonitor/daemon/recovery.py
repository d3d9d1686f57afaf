"""Rebuilds memory from snapshots and the journal, reading only.

Snapshots are taken a few streams at a time, so each is as of a different entry. A stream is
loaded just after its entry is replayed, and until then the replay passes it over.
"""

import heapq
import sqlite3
from operator import itemgetter

import msgspec

from qcmonitor.daemon import entries
from qcmonitor.daemon.ledger import Ledger
from qcmonitor.errors import InputError
from qcmonitor.store import journal, snapshots
from qcmonitor.store.database import damaged


def recover(ledger: Ledger) -> None:
    """Raises InputError if the store is damaged."""
    try:
        with ledger.store.reading() as db:
            _replay(ledger, db)
    except (sqlite3.DatabaseError, msgspec.DecodeError, InputError) as error:
        raise damaged(ledger.store.path, error) from None


def _replay(ledger: Ledger, db: sqlite3.Connection) -> None:
    ledger.reported = journal.reported(db)
    unloaded = snapshots.streams(db)
    ledger.watch.expect(len(unloaded))
    changes = ((seq, None, entry) for seq, entry in journal.entries(db))
    # On a tie, merge takes from its first argument first.
    for seq, stream, data in heapq.merge(changes, snapshots.oldest_first(db), key=itemgetter(0)):
        if stream is None:
            if seq > max(ledger.seq, ledger.reported) + 1:
                raise sqlite3.DatabaseError(f"the journal has a gap before entry {seq}")
            ledger.apply(seq, entries.decode(data), unloaded)
        else:
            ledger.watch.load(stream, data)
            unloaded.discard(stream)
    if unloaded:
        raise sqlite3.DatabaseError(f"{len(unloaded)} snapshots cannot be found")
    ledger.seq = max(ledger.seq, ledger.reported)
