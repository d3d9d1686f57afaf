"""Comparisons of many samples at once. Bit i of a result is about the i-th sample of a range."""

from collections.abc import Callable, Sequence
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from qcmonitor.engine.updaters.base import SAMPLE, residual, score
from qcmonitor.native import Records, Whole, compiled, greater, inlined, lesser

MOST_AT_ONCE = 32  # samples in a range, which leaves room in a word for a few neighbours
_WIDTH = 16  # samples in a vector
_HALF_WORDS = SAMPLE.itemsize // 2
_SHORT, _INT, _LONG = ir.IntType(16), ir.IntType(32), ir.IntType(64)


def _pick(builder: Any, vector: Any, places: Sequence[int]) -> Any:
    order = ir.Constant(ir.VectorType(_INT, len(places)), list(places))
    return builder.shuffle_vector(vector, vector.type(ir.Undefined), order)


def _fields(builder: Any, entries: Any, place: Any, parts: tuple[int, ...]) -> Any:
    """These 16-bit parts of each of _WIDTH entries, as one vector."""
    whole = ir.VectorType(_SHORT, _WIDTH * _HALF_WORDS)
    loaded = builder.load(
        builder.bitcast(builder.gep(entries, [place]), whole.as_pointer()), align=2
    )
    return _pick(builder, loaded, [_HALF_WORDS * i + part for i in range(_WIDTH) for part in parts])


def _measures(builder: Any, entries: Any, place: Any, block: int) -> Any:
    """As `measure`, for each block among _WIDTH entries."""
    floats = ir.VectorType(ir.FloatType(), _WIDTH)
    residuals = builder.bitcast(_fields(builder, entries, place, (0, 1)), floats)
    low, *others = (_pick(builder, residuals, range(i, _WIDTH, block)) for i in range(block))
    high = low
    for other in others:
        low = builder.select(builder.fcmp_ordered("<", low, other), low, other)
        high = builder.select(builder.fcmp_ordered(">", high, other), high, other)
    return builder.fsub(high, low) if others else high


def _comparison(compare: Callable[..., Any]) -> Callable[[Records, int, int], int]:
    def typed(context: Any, history: Any, one: Any, other: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            entries = context.make_array(history)(context, builder, values[0]).data
            flags = compare(builder, entries, *values[1:])
            return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), _LONG)

        return numba.int64(history, numba.int64, numba.int64), generate

    return cast("Callable[[Records, int, int], int]", intrinsic(typed))


def _greater_measures(block: int, way: int) -> Callable[[Records, int, int], int]:
    def compare(builder: Any, entries: Any, *places: Any) -> Any:
        one, other = (_measures(builder, entries, place, block) for place in places)
        return builder.fcmp_ordered(">", one, _pick(builder, other, range(_WIDTH // block)[::way]))

    return _comparison(compare)


@_comparison
def _scores_positive(builder: Any, entries: Any, place: Any, _: Any) -> Any:
    scores = _fields(builder, entries, place, (2,))
    return builder.icmp_signed(">", scores, scores.type(None))


@inlined
def lowest(bits: Whole, count: int) -> Whole:
    """The first `count` bits; none if that is negative."""
    return bits & ((1 << greater(count, 0)) - 1)


@compiled
def measure(history: Records, last: int, block: int) -> Any:
    """A sample's residual or, for a longer block that ends with it, that block's range."""
    low = high = residual(history, last)
    for t in range(last - block + 1, last):
        low, high = lesser(low, residual(history, t)), greater(high, residual(history, t))
    return high - low if block > 1 else high


def _pairing(way: int) -> Callable[[Records, int, int, int, int], Whole]:
    singles, fours = _greater_measures(1, way), _greater_measures(4, way)

    def compare(history: Records, one: int, other: int, count: int, block: int) -> Whole:
        bits: Whole = 0
        done = 0
        while done < count:
            own, partner = one + done * block, other + way * done * block
            here = (own - block + 1) & (len(history) - 1)
            there = (partner - (block if way > 0 else _WIDTH) + 1) & (len(history) - 1)
            in_one_piece = greater(here, there) + _WIDTH <= len(history)
            if in_one_piece and block == 1:
                bits, done = bits | singles(history, here, there) << done, done + _WIDTH
            elif in_one_piece and block == 4:
                bits, done = bits | fours(history, here, there) << done, done + _WIDTH // 4
            else:
                more = np.int64(measure(history, own, block) > measure(history, partner, block))
                bits, done = bits | more << done, done + 1
        return lowest(bits, count)

    return inlined(compare)


# Whether each of `count` blocks, the first of which ends at `one`, has a greater measure than
# its partner. The partners go on from `other` in step with them, or come back to meet them.
exceeding, exceeding_mirrored = _pairing(1), _pairing(-1)


@inlined
def rising(history: Records, first: int, count: int) -> Whole:
    """Whether each of `count` samples from `first` on is greater than the one before it."""
    return exceeding(history, first, first - 1, count, np.int64(1))


@inlined
def above(history: Records, first: int, count: int) -> Whole:
    """Whether each of `count` samples from `first` on lies above the median."""
    bits: Whole = 0
    done = 0
    while done < count:
        place = (first + done) & (len(history) - 1)
        if place + _WIDTH <= len(history):
            bits |= _scores_positive(history, place, 0) << done
            done += _WIDTH
        else:
            bits |= np.int64(score(history, place) > 0) << done
            done += 1
    return lowest(bits, count)
