"""Awkward values, and ways to spoil a good sample."""

import json
import math
from collections.abc import Sequence
from random import Random
from typing import Any

NUMBERS = (
    *(0, 1, -1, 2, 255, 257, 65_536, 2**31, 2**32, 2**53 + 1, 2**63 - 1, 2**63, -(2**63), 2**64),
    *(10**11, 10**14, 10**17, 10**20, 10**400, 1_772_352_000, 1_772_352_000_000, 20260301, 46_000),
    *(-0.0, 0.5, 1e-320, 1e-160, 1e39, 1e155, 1.7e308, -1.7e308, 99_999_999_999.9),
    *(math.nan, math.inf, -math.inf),
)
TIMES = (
    *("2026-03-01T08:00:00Z", "2026-03-01 08:00:00.123456789+05:30", "2026-03-01t08:00:00z"),
    *("0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59.999999-23:59", "0000-00-00T00:00:00Z"),
    *("0001-01-01T00:00:00Z", "9999-12-31T23:59:59Z", "1969-12-31T23:59:59.5Z", "2026-W09-7"),
    *("2026-02-30T08:00:00Z", "2016-12-31T23:59:60Z", "2026-03-01T24:00:00Z", "20260301"),
    *("2026-03-01T08:00:00+99:99", "2026-03-29 02:30", "2026-10-25 02:30", "2026-03-01T08:00:00."),
    *("31.12.99 23:59", "1/2/3", "Mar 1, 2026 8:00 PM", "2026年3月1日", "25:61", "08:00:00,5"),
)
WORDS = (
    *("", " ", ".", "..", "a", "*", "^a$", "?", "[", "]", "a/b", "a//b", "%", "%2F", "%00", "#"),
    *("+", "{", "}", "{x}", "{0}", "\\", '"', "'", ",", ";", "=", ":", "|", "=1+1", "<b>", "[/b]"),
    *("\0", "\t", "\n", "\r", "\x1a", "\x1b[2J", "\x7f", "\x85", "\xa0", "\u2028", "\u202e"),
    *("\ufeff", "\ufffd", "\uffff", "\ud800", "\udcff", "é", "e\u0301", "İ", "ß", "温度", "🔥"),
    *("٣", "²", "½", "\uff11\uff12", "null", "true", "NaN", "-inf", "1e999", "-0", "+.5", "0x1F"),
    *("1_0", "1,234", "1.234,5", "1 234", "(5)", "5-", "5 %", "1e", "0s", "1ms", "5m", "9999999y"),
    *("9" * 20, "9" * 400, "9" * 5000, "9" * 400 + "d", "9" * 400 + "GB", "x" * 256, "x" * 257),
    *("value", "time", "stream", "regime", "column 1", "Total"),
)
_MARKS = (b"\xff", b"\xc3", b"\xed\xa0\x80", b"\xff\xfe", b"\xff\xff\xff\x7f", b"\0\0\0\0", b"\r\n")
_ENCODINGS = ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp932")


def text(rng: Random) -> str:
    match rng.randrange(8):
        case 0:
            return rng.choice(TIMES)
        case 1:
            return str(rng.choice(NUMBERS))
        case 2 | 3:
            return "".join(rng.choices(WORDS, k=rng.randint(2, 4)))
    return rng.choice(WORDS)


def value(rng: Random) -> Any:
    match rng.randrange(10):
        case 0:
            return rng.choice((None, True, False, [], {}))
        case 1:
            nest = value(rng)
            for _ in range(rng.choice((1, 1, 2, 15, 30))):
                nest = [nest] if rng.random() < 0.5 else {text(rng)[:9]: nest}
            return nest
        case 2 | 3 | 4:
            return rng.choice(NUMBERS)
    return text(rng)


def tree(rng: Random, node: Any) -> Any:
    """Returns nested lists and dicts with one part replaced, dropped, renamed or repeated."""
    if isinstance(node, str) and rng.random() < 0.4:
        return string(rng, node)
    if not isinstance(node, list | dict) or not node or rng.random() < 0.04:
        return value(rng)
    node = node.copy()
    key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
    match rng.randrange(12), node:
        case 0, _:
            del node[key]
        case 1, dict():
            node[text(rng)] = node.pop(key)
        case 1, list():
            node.append(node[key])
        case _:
            node[key] = tree(rng, node[key])
    return node


def trees(rng: Random, node: Any) -> Any:
    for _ in range(rng.choice((0, 1, 1, 1, 2, 4))):
        node = tree(rng, node)
    return node


def string(rng: Random, sample: str) -> str:
    at = rng.randint(0, len(sample))
    if rng.random() < 0.3:
        return sample[:at] + rng.choice("0123456789") + sample[at + 1 :]
    return sample[:at] + text(rng) + sample[at + rng.choice((0, 0, 1, 3)) :]


def raw(rng: Random, sample: bytes, tokens: Sequence[bytes] = ()) -> bytes:
    """Spoils a few places. Some pieces are repeated at length, to bring out quadratic time."""
    data = bytearray(sample)
    for _ in range(rng.choice((1, 1, 1, 2, 3, 8))):
        at = rng.randint(0, len(data))
        end = at + rng.choice((1, 1, 2, 4, 16, 100))
        token = rng.choice((*tokens, *_MARKS)) if rng.random() < 0.6 else utf8(text(rng))
        match rng.randrange(16):
            case 0:
                del data[at:]
            case 1 | 2:
                del data[at:end]
            case 3 | 4 | 5 if at < len(data):
                data[at] ^= 1 << rng.randrange(8)
            case 6 | 7:
                data[at : at + 1] = rng.randbytes(1)
            case 8:
                data[at:at] = data[at:end] * rng.choice((1, 2, 20))
            case 9 if rng.random() < 0.3:
                piece = rng.choice((token, data[at:end])) or b" "
                data[at:at] = piece * (60_000 // len(piece))
            case 10 | 11 | 12:
                data[at : at + len(token)] = token
            case _:
                data[at:at] = token
    return bytes(data)


def sometimes_raw(rng: Random, sample: bytes, tokens: Sequence[bytes] = ()) -> bytes:
    return raw(rng, sample, tokens) if rng.random() < 0.4 else sample


def utf8(content: str) -> bytes:
    return content.encode(errors="surrogatepass")


def saved(rng: Random, content: str) -> bytes:
    """Encodes text, now and then as another system would."""
    if rng.random() < 0.85:
        return utf8(content)
    content = content.replace("\n", rng.choice(("\n", "\r\n", "\r")))
    return content.encode(rng.choice(_ENCODINGS), "replace")


def as_json(rng: Random, content: Any) -> str:
    separators = rng.choice(((",", ":"), (", ", ": ")))
    return json.dumps(content, separators=separators, ensure_ascii=rng.random() < 0.5)
