"""The kernel as machine code."""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numba

from qcmonitor.engine import kernel
from qcmonitor.engine.state import PLAN, STREAM
from qcmonitor.engine.updaters.history import SAMPLE
from qcmonitor.engine.watch import RULE, SPEC
from qcmonitor.native.build import given, load, written

_COMPILED = re.compile(
    rb"^(@compiled|@inlined|@hot|\w+ = (record|lined_up)\(|UPDATERS = )", re.MULTILINE
)


@cache
def load_kernel() -> Callable[..., int]:
    """Returns `kernel.advance`. Its arguments must have exactly its types: nothing checks."""
    package = Path(__file__).parents[1]
    texts = (path.read_bytes() for path in sorted(package.glob("engine/**/*.py")))
    sources = [*filter(_COMPILED.search, texts), (package / "stats/moments.py").read_bytes()]
    state = written(STREAM), written(RULE, 2), written(SAMPLE, 2), written(SPEC), written(PLAN)
    readings = given("i8"), given("f8"), given("i8")
    notice = "compiling the engine, once; this takes up to half a minute"
    return load(kernel.advance, (*state, written("u1"), *readings, numba.int64), sources, notice)
