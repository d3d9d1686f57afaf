"""Tells a reading that a stream has just had from a new one."""

import numpy as np

from qcmonitor.daemon.watch import Watch
from qcmonitor.formats.batch import Batch


def without_repeats(watch: Watch, batch: Batch) -> Batch:
    """Leaves out the readings that have their stream's latest stamp and value."""
    if batch.times is None:
        return batch
    slots = np.array([watch.slots.get(name, -1) for name in batch.names], np.int64)[batch.codes]
    tied = np.flatnonzero(slots >= 0)
    rows = watch.order.rows
    tied = tied[rows["stamped"][slots[tied]] > 0]
    tied = tied[rows["latest"][slots[tied]] == batch.times[tied]]
    if not len(tied):
        return batch
    overview = watch.fleet.overview()
    last_values = np.full(len(rows), np.nan)
    last_values[overview.slots] = overview.last_value
    keep = np.ones(len(batch), np.bool_)
    keep[tied] = batch.values[tied] != last_values[slots[tied]]
    return batch.select(keep)
