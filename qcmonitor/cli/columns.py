"""Plain-text tables and paragraphs, which read the same in a terminal, a pipe and a report."""

import io
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence

WIDTH = 88
NOTHING = "-"


def aligned(rows: Sequence[Sequence[str]], sides: str) -> Iterator[str]:
    """Lays rows out in columns, each to the left (<) or to the right (>).

    >>> list(aligned([["a", "1"], ["bcd", "23"]], "<>"))
    ['  a     1', '  bcd  23']
    """
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, sides, widths, strict=True)
        yield "".join(f"  {cell:{side}{width}}" for cell, side, width in cells).rstrip()


def paragraph(text: str, indent: int = 2) -> list[str]:
    margin = " " * indent
    return textwrap.wrap(
        text, WIDTH, initial_indent=margin, subsequent_indent=margin, break_on_hyphens=False
    )


def shown(name: str) -> str:
    """A user's text, quoted if it holds anything that a terminal would obey."""
    return name if name.isprintable() else repr(name)


def number(value: float | None, form: str) -> str:
    return NOTHING if value is None else format(value, form)


def print_lines(lines: Iterable[str]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    for line in lines:
        print(line)
