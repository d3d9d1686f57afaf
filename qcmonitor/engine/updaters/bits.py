"""Comparisons of many samples at once. Bit i of a result is about the i-th sample of a range."""

from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from qcmonitor.engine.updaters.base import SAMPLE, residual, score
from qcmonitor.native import Records, Whole, greater, inlined

MOST_AT_ONCE = 32  # samples in a range, which leaves room in a word for a few neighbours
_WIDTH = 16  # samples in a vector
_HALF_WORDS = SAMPLE.itemsize // 2
_SHORT, _INT, _LONG = ir.IntType(16), ir.IntType(32), ir.IntType(64)


def _fields(builder: Any, entries: Any, place: Any, parts: tuple[int, ...]) -> Any:
    """These 16-bit parts of each of _WIDTH entries, as one vector."""
    whole = ir.VectorType(_SHORT, _WIDTH * _HALF_WORDS)
    address = builder.bitcast(builder.gep(entries, [place]), whole.as_pointer())
    picks = [_HALF_WORDS * i + part for i in range(_WIDTH) for part in parts]
    order = ir.Constant(ir.VectorType(_INT, len(picks)), picks)
    return builder.shuffle_vector(builder.load(address, align=2), whole(ir.Undefined), order)


def _comparison(compare: Callable[..., Any]) -> Callable[[Records, int, int], int]:
    def typed(context: Any, history: Any, one: Any, other: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            entries = context.make_array(history)(context, builder, values[0]).data
            flags = compare(builder, entries, *values[1:])
            return builder.zext(builder.bitcast(flags, ir.IntType(_WIDTH)), _LONG)

        return numba.int64(history, numba.int64, numba.int64), generate

    return cast("Callable[[Records, int, int], int]", intrinsic(typed))


@_comparison
def _residuals_greater(builder: Any, entries: Any, *places: Any) -> Any:
    floats = ir.VectorType(ir.FloatType(), _WIDTH)
    sides = (builder.bitcast(_fields(builder, entries, each, (0, 1)), floats) for each in places)
    return builder.fcmp_ordered(">", *sides)


@_comparison
def _scores_positive(builder: Any, entries: Any, place: Any, _: Any) -> Any:
    scores = _fields(builder, entries, place, (2,))
    return builder.icmp_signed(">", scores, scores.type(None))


@inlined
def lowest(bits: Whole, count: int) -> Whole:
    """The first `count` bits; none if that is negative."""
    return bits & ((1 << greater(count, 0)) - 1)


@inlined
def exceeding(history: Records, first: int, other: int, count: int) -> Whole:
    """Whether each of `count` residuals from `first` on is greater than its like from `other`."""
    bits: Whole = 0
    last, done = len(history) - 1, 0
    while done < count:
        one, two = (first + done) & last, (other + done) & last
        if greater(one, two) + _WIDTH <= len(history):
            bits |= _residuals_greater(history, one, two) << done
            done += _WIDTH
        else:  # the ring wraps
            bits |= np.int64(residual(history, one) > residual(history, two)) << done
            done += 1
    return lowest(bits, count)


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
