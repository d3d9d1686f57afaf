"""What every compiled function shares: its decorator and the records it works on."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Record = Any  # one element of a structured array, which compiled code holds by reference
Records = Any  # a structured array
Vector = Any  # a plain one-dimensional array

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Nothing compiled allocates, so reference counting is off; it would cost more than the sums.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: _Function) -> _Function:
    """Compiles a function for other compiled functions to call; Python cannot call it."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """As `compiled`, for the small functions that run on every reading."""
    decorate = numba.njit(no_cpython_wrapper=True, forceinline=True, **OPTIONS)
    return cast(_Function, decorate(function))


def record(**fields: Any) -> np.dtype[np.void]:
    """Declares an aligned record; a field is a dtype, or a dtype and a shape."""
    return np.dtype(list(fields.items()), align=True)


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
