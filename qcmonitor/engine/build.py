"""Compiles the kernel once, and loads it from the cache from then on."""

import gc
import hashlib
import logging
import re
import shutil
import sys
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from qcmonitor.engine import kernel
from qcmonitor.engine.cache import cache_folder, write_whole
from qcmonitor.engine.native import OPTIONS
from qcmonitor.engine.state import PLAN, STREAM
from qcmonitor.engine.updaters.base import SAMPLE
from qcmonitor.engine.watch import RULE, SPEC

log = logging.getLogger("qcmonitor")
_COMPILED = re.compile(rb"^(@compiled|@inlined|@hot|\w+ = record\()", re.MULTILINE)


@cache
def source_digest() -> str:
    """A hash of every file that goes into the kernel."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__} {sys.version}".encode())
    for path in [*sorted(package.glob("engine/**/*.py")), package / "stats/moments.py"]:
        source = path.read_bytes()
        if _COMPILED.search(source) or path.stem in ("compiler", "native", "moments", "__init__"):
            digest.update(source)
    return digest.hexdigest()[:20]


def _signature() -> tuple[object, ...]:
    def array(dtype: object, dimensions: int = 1, readonly: bool = False) -> object:
        return numba.types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C", readonly)  # type: ignore[call-overload]

    state = array(STREAM), array(RULE, 2), array(SAMPLE, 2), array(SPEC), array(PLAN)
    readings = (array(dtype, readonly=True) for dtype in ("i8", "f8", "i8"))
    return *state, array("u1"), *readings, numba.int64


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Compiling makes many objects and frees few, so collecting would only slow it."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _load_quickly(dispatcher: Any, signature: tuple[object, ...]) -> Any:
    """Loads cached code without numba's registry of all that it can compile.

    That registry takes a second to import. If numba's insides have moved, this returns None
    and the ordinary way is taken.
    """
    try:
        from numba.core.runtime import rtsys

        with global_compiler_lock:
            rtsys.initialize(dispatcher.targetctx)
            return dispatcher._cache._load_overload(signature, dispatcher.targetctx)
    except (ImportError, AttributeError, TypeError):
        return None


def _compile(function: Callable[..., int], cached: bool) -> Callable[..., int]:
    dispatcher, signature = numba.njit(cache=cached, nogil=True, **OPTIONS)(function), _signature()
    with _no_garbage_collection():
        found = _load_quickly(dispatcher, signature) if cached else None
        # The entry point skips numba's checks of types, which take longer than a reading does.
        entry_point: Callable[..., int] = (
            found.entry_point if found else dispatcher.compile(signature)
        )
    _loaded.append(found or dispatcher)
    return entry_point


_loaded: list[object] = []  # machine code lives only as long as its owner


@cache
def load_kernel() -> Callable[..., int]:
    """Returns `kernel.advance` as machine code. Its arguments must have exactly its types."""
    root = cache_folder()
    folder = root / f"kernel-{source_digest()}" if root else None
    if folder is None or not (folder / "ready").exists():
        log.warning("compiling the engine, once; this takes up to half a minute")
    if folder is None:
        return _compile(kernel.advance, cached=False)
    # numba keeps its cache beside a function's file and sees no edits to other files. Saying
    # that the function comes from a file named for all the sources solves both.
    origin = folder / "kernel.py"
    if not origin.exists():
        write_whole(origin, b"")
    code = kernel.advance.__code__.replace(co_filename=str(origin))
    function = types.FunctionType(code, vars(kernel))
    try:
        advance = _compile(function, cached=True)
    except numba.core.errors.NumbaError:
        raise
    except Exception as error:  # a full disk or a damaged file, which unpickling may call anything
        log.warning("the cache in %s cannot be used (%r); compiling afresh", folder, error)
        shutil.rmtree(folder, ignore_errors=True)
        return _compile(kernel.advance, cached=False)
    if not (folder / "ready").exists():
        write_whole(folder / "ready", b"")
    return advance
