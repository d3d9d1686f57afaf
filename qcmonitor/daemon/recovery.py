"""Rebuilds memory from snapshots and the journal, reading only.

Snapshots are taken a few streams at a time, so each is as of a different entry. A stream is
loaded just after its entry is replayed, and until then the replay passes it over.
"""

import heapq
import sqlite3
from functools import lru_cache
from itertools import repeat
from operator import itemgetter
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from qcmonitor.daemon import entries
from qcmonitor.daemon.ledger import Ledger
from qcmonitor.errors import InputError
from qcmonitor.formats.batch import NameList
from qcmonitor.garbage import no_garbage_collection
from qcmonitor.store import journal, snapshots
from qcmonitor.store.database import damaged

LISTS_REMEMBERED = 256


def recover(ledger: Ledger) -> None:
    """Raises InputError if the store is damaged."""
    try:
        with no_garbage_collection(), ledger.store.reading() as db:
            _replay(ledger, db)
    except (sqlite3.DatabaseError, msgspec.DecodeError, InputError) as error:
        raise damaged(ledger.store.path, error) from None


def _replay(ledger: Ledger, db: sqlite3.Connection) -> None:
    ledger.reported = journal.reported(db)
    as_of = snapshots.entries(db)
    ledger.watch.expect(unloaded := len(as_of))

    @lru_cache(maxsize=LISTS_REMEMBERED)
    def read_names(packed: bytes) -> NameList:
        return NameList(entries.decode_names(packed))

    @lru_cache(maxsize=LISTS_REMEMBERED)
    def saved_at(names: NameList) -> NDArray[np.int64]:
        return np.fromiter(map(as_of.get, names, repeat(0)), np.int64, len(names))

    changes = ((seq, None, entry) for seq, entry in journal.entries(db))
    # On a tie, merge takes from its first argument first.
    for seq, stream, data in heapq.merge(changes, snapshots.oldest_first(db), key=itemgetter(0)):
        if stream is not None:
            ledger.watch.load(stream, data)
            unloaded -= 1
        elif seq > max(ledger.seq, ledger.reported) + 1:
            raise sqlite3.DatabaseError(f"the journal has a gap before entry {seq}")
        else:
            entry = entries.decode(data, read_names)
            names: Any = entry.names if isinstance(entry, entries.Readings) else None
            wanted = None if names is None else saved_at(names) < seq
            ledger.apply(seq, entry, wanted)
    if unloaded:
        raise sqlite3.DatabaseError(f"{unloaded} snapshots cannot be found")
    ledger.end_replay()
