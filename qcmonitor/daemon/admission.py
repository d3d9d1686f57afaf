"""What is decided about batches before they are journaled: repeats, and the limit on streams."""

from collections.abc import Sequence
from dataclasses import dataclass

import msgspec

from qcmonitor.daemon.entries import Readings
from qcmonitor.daemon.ledger import Ledger
from qcmonitor.errors import InputError
from qcmonitor.formats.batch import Batch
from qcmonitor.intake import Checkpoint, Receipt
from qcmonitor.store import receipts


class KeyReused(InputError):
    """An idempotency key came again with another body."""


@dataclass(frozen=True)
class Submission:
    batch: Batch
    arrived: int
    checkpoint: Checkpoint | None = None
    key: bytes | None = None
    digest: bytes = b""


def admit(ledger: Ledger, group: Sequence[Submission]) -> list[Receipt | Exception]:
    """Records submissions, no two of which share a key, in one commit, and answers each."""
    ledger.settle()
    answers = [_earlier_answer(ledger, submission) for submission in group]
    fresh = [each for each, answer in zip(group, answers, strict=True) if answer is None]
    batches = _within_limit(ledger, [each.batch for each in fresh])
    entries = [
        Readings.of(batch, each.arrived, each.key, each.digest)
        for batch, each in zip(batches, fresh, strict=True)
    ]
    checkpoints = [each.checkpoint for each in fresh if each.checkpoint is not None]
    results = iter(ledger.record(entries, checkpoints) if entries else ())
    failure = RuntimeError("the readings are stored, but analysing them failed")
    return [answer or next(results) or failure for answer in answers]


def _earlier_answer(ledger: Ledger, submission: Submission) -> Receipt | KeyReused | None:
    if submission.key is None:
        return None
    with ledger.store.reading() as db:
        found = receipts.find(db, submission.key)
    if found is None:
        return None
    if found[0] != submission.digest:
        return KeyReused("this Idempotency-Key was used before, with another body")
    return msgspec.json.decode(found[1], type=Receipt)


def _within_limit(ledger: Ledger, batches: list[Batch]) -> list[Batch]:
    known = ledger.watch.slots
    room = max(0, ledger.config.daemon.limits.max_streams - len(known))
    if sum(len(batch.names) for batch in batches) <= room:
        return batches
    new = dict.fromkeys(name for batch in batches for name in batch.names if name not in known)
    if not (excess := set(list(new)[room:])):
        return batches
    return [
        batch.select_streams([name not in excess for name in batch.names], "too_many_streams")
        for batch in batches
    ]
