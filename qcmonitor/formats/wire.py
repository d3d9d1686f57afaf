"""Readings as JSON: an array, JSON Lines, or one object.

A body in which every reading is well formed is decoded in one typed pass. Any other is read
one reading at a time, so that a bad reading costs only itself.
"""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec
import numpy as np

from qcmonitor.errors import InputError
from qcmonitor.formats.batch import MAX_NAME_LENGTH, NO_TIME, Batch, name_problem
from qcmonitor.formats.wire_times import parse_time, parse_times

MAX_NESTING = 16
MAX_READINGS = 500_000
MAX_EXAMPLES = 10

_ADVICE = {
    "bad_json": "not valid JSON",
    "bad_reading": 'a reading is an object such as {"stream": "oven/temp", "value": 181.4}',
    "bad_name": '"stream" must be text, and not empty, "." or ".."',
    "name_too_long": f'"stream" must have at most {MAX_NAME_LENGTH} characters',
    "bad_value": '"value" must be a finite number',
    "bad_time": '"time" must be RFC 3339, such as 2026-03-01T08:00:00Z, or a number since 1970',
    "bad_regime": f'"regime" must be text of at most {MAX_NAME_LENGTH} characters',
}
_ESCAPE = re.compile(rb"\\.")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"\n'))
_STRING = re.compile(rb'"[^"\n]*"?')
_NUMBER = re.compile(r"\s*[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?\s*")
_BAD_LINE = object()


class TooLarge(InputError):
    """A message past one of the stated limits on size."""


class Problem(msgspec.Struct, frozen=True):
    """One rejected reading: its place in the message from 0, and what is wrong."""

    index: int
    reason: str
    detail: str


class Decoded(NamedTuple):
    batch: Batch
    problems: list[Problem]


class _Reading(msgspec.Struct, gc=False, forbid_unknown_fields=True):
    value: float
    stream: str = ""
    time: str | float | None = None
    regime: str | None = None


class _ReadingWithExtras(_Reading, gc=False, forbid_unknown_fields=False):
    pass


_EXACT = msgspec.json.Decoder(list[_Reading]), msgspec.json.Decoder(_Reading)
_LENIENT = msgspec.json.Decoder(list[_ReadingWithExtras]), msgspec.json.Decoder(_ReadingWithExtras)


def decode_readings(body: bytes, stream: str | None = None) -> Decoded:
    """Decodes a message, with `stream` as the name for readings that give none.

    >>> batch, problems = decode_readings(b'[{"stream": "a", "value": 1}, {"stream": "a"}]')
    >>> len(batch), batch.rejected, problems[0].index
    (1, {'bad_value': 1}, 1)

    Raises:
        InputError: The message as a whole cannot be read, or is past a limit.
    """
    body = _as_utf8(body).strip()
    if not body:
        raise InputError("the body is empty: send a JSON array, or JSON Lines, of readings")
    batch = _decode_typed(body, stream)
    if batch is None:
        _check_nesting(body)
    return _decode_singly(body, stream) if batch is None else Decoded(batch, [])


def _as_utf8(body: bytes) -> bytes:
    encoding = json.detect_encoding(body)
    try:
        return body if encoding == "utf-8" else body.decode(encoding).encode()
    except UnicodeError:
        raise InputError("the body is not JSON text: send it as UTF-8") from None


def _check_count(count: int) -> None:
    if count > MAX_READINGS:
        raise TooLarge(f"a message may hold at most {MAX_READINGS:,} readings")


def _check_nesting(body: bytes) -> None:
    skeleton = _ESCAPE.sub(b"", body).translate(None, _NOT_STRUCTURE).replace(b'""', b"")
    marks = np.frombuffer(_STRING.sub(b"", skeleton), np.uint8)
    steps = np.isin(marks, list(b"[{")).astype(np.int8) - np.isin(marks, list(b"]}"))
    depth = np.cumsum(steps, dtype=np.int32)
    if not body.startswith(b"["):
        # Each line stands alone: one that was cut short must not count against the next.
        starts = np.flatnonzero(marks == ord("\n"))
        depth -= np.repeat(
            np.append(0, depth[starts]), np.diff(starts, prepend=0, append=len(depth))
        )
    if depth.max(initial=0) > MAX_NESTING:
        raise InputError(f"the JSON is nested more than {MAX_NESTING} deep")
    _check_count(int(((steps > 0) & (depth == 1 + body.startswith(b"["))).sum()))


def decode_well_formed(body: bytes) -> list[Any]:
    """Decodes in one typed pass; raises ValueError or msgspec's error unless all is well formed."""

    def decode(array: Any, lines: Any) -> list[Any]:
        readings: list[Any] = array.decode(body) if body[:1] == b"[" else lines.decode_lines(body)
        return readings

    try:
        return decode(*_EXACT)
    except msgspec.ValidationError:
        # Only keys that are not ours can hold anything nested.
        if body.count(b"{") + body.count(b"[") > MAX_NESTING:
            _check_nesting(body.strip())
        return decode(*_LENIENT)


def _decode_typed(body: bytes, stream: str | None) -> Batch | None:
    """Returns None unless every reading is well formed."""
    try:
        readings = decode_well_formed(body)
        times = parse_times([reading.time for reading in readings])
    except (ValueError, RecursionError, msgspec.DecodeError):
        return None
    _check_count(len(readings))
    streams = [reading.stream or stream or "" for reading in readings]
    values = [reading.value for reading in readings]
    batch = Batch.of(streams, values, times, [reading.regime for reading in readings])
    return None if batch.rejected else batch


def _decode_singly(body: bytes, stream: str | None) -> Decoded:
    rows, problems, rejected = [], list[Problem](), Counter[str]()
    for index, item in enumerate(_items(body)):
        row = _row(item, stream)
        if isinstance(row, str):
            rejected[row] += 1
            if len(problems) < MAX_EXAMPLES:
                problems.append(Problem(index, row, _ADVICE[row]))
        else:
            rows.append(row)
    streams, values, times, regimes = zip(*rows, strict=True) if rows else ((), (), (), ())
    timed = any(time != NO_TIME for time in times)
    return Decoded(Batch.of(streams, values, times if timed else None, regimes, rejected), problems)


def _items(body: bytes) -> list[Any]:
    # The standard parser, because it takes the NaN and Infinity that many senders write.
    try:
        text = body.decode()
    except UnicodeDecodeError as error:
        raise InputError(f"the body is not UTF-8, at byte {error.start}") from None
    try:
        whole = json.loads(text)
    except (ValueError, RecursionError) as error:
        _check_count(text.count("\n"))
        items = [] if text.startswith("[") else list(_lines(text))
        if not any(isinstance(item, dict) for item in items):
            raise InputError(f"the body is not a JSON array or JSON Lines: {error}") from None
        return items
    if not isinstance(whole, list | dict):
        raise InputError(_ADVICE["bad_reading"])
    items = whole if isinstance(whole, list) else [whole]
    _check_count(len(items))
    return items


def _lines(text: str) -> Iterator[Any]:
    for line in re.split(r"[\r\n]+", text):
        if line := line.strip().lstrip("\ufeff"):
            try:
                yield json.loads(line)
            except ValueError:
                yield _BAD_LINE


def _row(item: Any, stream: str | None) -> tuple[str, float, int, str | None] | str:
    """Returns a reading's fields, or the reason to reject it."""
    if not isinstance(item, dict):
        return "bad_json" if item is _BAD_LINE else "bad_reading"
    name = stream if item.get("stream") in (None, "") else item["stream"]
    if not isinstance(name, str):
        return "bad_name"
    if problem := name_problem(name):
        return problem
    if not math.isfinite(value := as_number(item.get("value"))):
        return "bad_value"
    regime = item.get("regime")
    regime = str(regime) if type(regime) is int else regime
    if regime is not None and (not isinstance(regime, str) or len(regime) > MAX_NAME_LENGTH):
        return "bad_regime"
    try:
        return name, value, parse_time(item.get("time")), regime
    except ValueError:
        return "bad_time"


def as_number(value: object) -> float:
    """Converts a number, or text that is one. Anything else is NaN."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return math.nan
    if isinstance(value, str) and not _NUMBER.fullmatch(value):
        return math.nan
    try:
        return float(value)
    except (OverflowError, ValueError):
        return math.nan
