"""Many messages as one batch: decoded singly, a small one costs far more than its analysis."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count
from typing import Any

import msgspec
import numpy as np

from qcmonitor.formats import wire
from qcmonitor.formats.batch import MAX_NAME_LENGTH, NO_REGIME, NO_TIME, Batch, name_problem
from qcmonitor.formats.wire_times import parse_times

CHUNK_READINGS = 2000  # few enough to become columns while they are still in the cache
_NO_REGIMES = {None: NO_REGIME, "": NO_REGIME}


def decode_together(messages: Iterable[tuple[bytes, str]]) -> Batch | None:
    """Gives what `decode_readings` would for each body and default name, joined.

    Returns None unless every reading is well formed.
    """
    names: defaultdict[str, int] = defaultdict(count().__next__)
    regimes: defaultdict[str | None, int] = defaultdict(count().__next__, _NO_REGIMES)
    try:
        parts = [_columns(*chunk, names, regimes) for chunk in _chunks(messages)]
    except (ValueError, RecursionError, msgspec.DecodeError):
        return None
    labels = [label for label in regimes if label]
    if any(map(name_problem, names)) or any(len(label) > MAX_NAME_LENGTH for label in labels):
        return None
    codes, values, times, regime_codes = map(np.concatenate, zip(*parts, strict=True))
    stamps = times if (times != NO_TIME).any() else None
    return Batch(list(names), codes, values, stamps, labels, regime_codes if labels else None)


def _chunks(messages: Iterable[tuple[bytes, str]]) -> Iterator[tuple[list[str], list[Any]]]:
    streams: list[str] = []
    readings: list[Any] = []
    for body, name in messages:
        own = wire.decode_well_formed(body)
        if len(own) == 1:
            streams.append(own[0].stream or name)
        elif 0 < len(own) <= wire.MAX_READINGS:
            streams += [reading.stream or name for reading in own]
        else:
            raise ValueError("no readings, or too many")
        readings += own
        if len(readings) >= CHUNK_READINGS:
            yield streams, readings
            streams, readings = [], []
    yield streams, readings


def _columns(
    streams: list[str],
    readings: list[Any],
    names: Mapping[str, int],
    regimes: Mapping[str | None, int],
) -> tuple[np.ndarray, ...]:
    size = len(readings)
    times = parse_times([reading.time for reading in readings])
    given = [reading.regime for reading in readings]
    return (
        np.fromiter(map(names.__getitem__, streams), np.int32, size),
        np.fromiter([reading.value for reading in readings], np.float64, size),
        np.full(size, NO_TIME) if times is None else times,
        np.fromiter(map(regimes.__getitem__, given), np.int32, size)
        if any(given)
        else np.full(size, NO_REGIME, np.int32),
    )


def concatenate(batches: Sequence[Batch]) -> Batch:
    """Joins the usable readings of batches, in order."""
    if len(batches) <= 1:
        return batches[0] if batches else Batch.of([], [])
    names: dict[str, int] = {}
    regimes: dict[str, int] = {}
    codes, times, regime_codes = [], [], []
    for batch in batches:
        codes.append(_renumber(batch.names, names)[batch.codes])
        times.append(np.full(len(batch), NO_TIME) if batch.times is None else batch.times)
        given = np.full(len(batch), NO_REGIME) if batch.regime_codes is None else batch.regime_codes
        regime_codes.append(_renumber(batch.regimes, regimes)[given])
    return Batch(
        list(names),
        np.concatenate(codes),
        np.concatenate([batch.values for batch in batches]),
        np.concatenate(times) if any(batch.times is not None for batch in batches) else None,
        list(regimes),
        np.concatenate(regime_codes) if regimes else None,
    )


def _renumber(labels: list[str], places: dict[str, int]) -> np.ndarray:
    """Returns each label's place among all so far, and a last entry for NO_REGIME to index."""
    return np.array([*(places.setdefault(x, len(places)) for x in labels), NO_REGIME], np.int32)
