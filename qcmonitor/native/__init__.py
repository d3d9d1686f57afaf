"""What every compiled function shares: decorators, a few primitives, and records."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from qcmonitor.native.compiler import HOT, UNALIASED, LinkOnlyCompiler

Record = Any  # one element of a structured array, which compiled code holds by reference
Records = Any  # a structured array
Whole = Any  # an integer, of whichever width
Single = Any  # a float of 32 bits, of which twice as many fit in a vector
Vector = Any  # a plain one-dimensional array

LINE = 64  # bytes in a line of the processor's cache

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Nothing compiled allocates, so reference counting is off; it would cost more than the sums.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


_INNER = OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": LinkOnlyCompiler}


def _inner(function: _Function, *, inline: bool) -> _Function:
    dispatcher = numba.njit(forceinline=inline, **_INNER)(function)
    template_for = dispatcher.get_call_template
    # Otherwise it is compiled once more for each constant that it is called with.
    dispatcher.get_call_template = lambda kinds, named: template_for(
        tuple(map(numba.types.unliteral, kinds)), named
    )
    return cast(_Function, dispatcher)


def compiled(function: _Function) -> _Function:
    """Compiles a function for other compiled functions to call; Python cannot call it."""
    return _inner(function, inline=False)


def hot(function: _Function) -> _Function:
    """As `compiled`, but optimised for speed rather than for a short compile."""
    HOT.add(function.__name__)
    return compiled(function)


def unaliased(function: _Function) -> _Function:
    """As `inlined`, with a promise that no two arguments share memory."""
    UNALIASED.add(function.__name__)
    return inlined(function)


def inlined(function: _Function) -> _Function:
    """As `compiled`, for the small functions that run on every reading."""
    return _inner(function, inline=True)


def _extreme(which: str) -> Callable[[Any, Any], Any]:
    """`min` or `max` as one instruction. The builtins become branches, which noise defeats."""

    def typed(context: Any, first: Any, second: Any) -> Any:
        kind = context.unify_pairs(numba.types.unliteral(first), numba.types.unliteral(second))

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            held = values[0].type
            whole = isinstance(held, ir.IntType)
            name = f"llvm.s{which}" if whole else f"llvm.{which}num"
            function = builder.module.declare_intrinsic(
                name, [held], ir.FunctionType(held, [held] * 2)
            )
            return builder.call(function, values, fastmath=() if whole else ("nnan", "nsz"))

        return kind(kind, kind), generate

    return cast("Callable[[Any, Any], Any]", intrinsic(typed))


# For two signed numbers, neither of which may be NaN.
lesser, greater = _extreme("min"), _extreme("max")


def _counter(method: str, *more: Any) -> Callable[[Whole], int]:
    def typed(context: Any, bits: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, method)(values[0], *more)

        return numba.int64(numba.int64), generate

    return cast("Callable[[Whole], int]", intrinsic(typed))


# Of the 64 bits of a whole number.
ones = _counter("ctpop")
low_zeros, high_zeros = (_counter(method, ir.IntType(1)(0)) for method in ("cttz", "ctlz"))


def _word_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), ir.IntType(64).as_pointer())


@intrinsic  # type: ignore[untyped-decorator]
def word_at(context: Any, text: Any, place: Any) -> Any:
    """The eight bytes from this place of an array of bytes, as a whole number."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_word_address(context, builder, signature, values), align=1)

    return numba.int64(text, numba.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def put_word(context: Any, text: Any, place: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _word_address(context, builder, signature, values), align=1)
        return context.get_dummy_value()

    return numba.void(text, numba.int64, numba.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def address_of(context: Any, target: Any) -> Any:
    """Where a record lies."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(values[0], ir.IntType(64))

    return numba.int64(target), generate


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(context: Any, address: Any) -> Any:
    """Starts to bring a byte into the processor's cache. A wrong address does no harm."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [builder.inttoptr(values[0], pointer), word(0), word(3), word(1)])
        return context.get_dummy_value()

    return numba.void(numba.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def copy_bytes(context: Any, spare: Any, offset: Any, source: Any, size: Any, back: Any) -> Any:
    """Copies a record or an array to this offset of `spare`, or from there `back`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        own = values[2]
        if isinstance(source, numba.types.Array):
            own = context.make_array(source)(context, builder, own).data
        kept = builder.gep(context.make_array(spare)(context, builder, values[0]).data, [values[1]])
        ends = builder.bitcast(own, kept.type), kept
        target, origin = (builder.select(values[4], *pair) for pair in (ends, ends[::-1]))
        cgutils.raw_memcpy(builder, target, origin, values[3], 1)
        return context.get_dummy_value()

    return numba.void(spare, numba.int64, source, numba.int64, numba.boolean), generate


def array_at(layout: Any, dimensions: int = 1) -> Callable[..., Any]:
    """Makes an intrinsic that takes an address and a shape, and gives the array that lies there."""
    kind = numba.types.Array(numba.from_dtype(np.dtype(layout)), dimensions, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, size = (
            context.make_array(kind)(context, builder),
            values[0].type(np.dtype(layout).itemsize),
        )
        shape = cgutils.unpack_tuple(builder, values[1])
        strides = [builder.mul(length, size) for length in shape[1:]] + [size]
        data = builder.inttoptr(values[0], array.data.type)
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
        )
        return array._getvalue()

    def typed(context: Any, address: Any, shape: Any) -> Any:
        return kind(numba.int64, numba.types.UniTuple(numba.int64, dimensions)), generate

    return cast("Callable[..., Any]", intrinsic(typed))


def offset_of(layout: np.dtype[np.void], field: str) -> int:
    assert layout.fields
    return layout.fields[field][1]


def record(**fields: Any) -> np.dtype[np.void]:
    """Declares an aligned record; a field is a dtype, or a dtype and a shape."""
    return np.dtype(list(fields.items()), align=True)


def lined_up(**fields: Any) -> np.dtype[np.void]:
    """As `record`, padded to whole cache lines. In `aligned_rows`, no vector then straddles two."""
    return record(**fields, padding=("u1", (-record(**fields).itemsize % LINE,)))


def aligned_rows(count: int, layout: np.dtype[Any], *shape: int) -> Records:
    """An array that begins a cache line, and takes no memory until it is written."""
    size = count * math.prod(shape) * layout.itemsize
    room = np.empty(size + LINE, np.uint8)
    start = -room.ctypes.data % LINE
    return room[start : start + size].view(layout).reshape(count, *shape)


def union(**members: np.dtype[Any]) -> np.dtype[np.void]:
    """Declares records that share their bytes, of which one is in use."""
    size = -(-max(member.itemsize for member in members.values()) // 8) * 8
    layout = {
        "names": [*members, "words"],
        "formats": [*members.values(), ("i8", size // 8)],
        "offsets": [0] * (len(members) + 1),
        "itemsize": size,
    }
    return cast("np.dtype[np.void]", np.dtype(cast(Any, layout), align=True))
