"""One sheet of a workbook to cells."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from qcmonitor.errors import InputError
from qcmonitor.extras import require
from qcmonitor.formats import numbers
from qcmonitor.formats.cells import Cells, Row, kind_of
from qcmonitor.formats.header import find_heading
from qcmonitor.formats.notes import Notes, listed, quoted
from qcmonitor.formats.options import ReadOptions
from qcmonitor.formats.roles import match, no_such

if TYPE_CHECKING:
    from fastexcel import ExcelReader

_HEAD_ROWS = 300
_DAY_ZERO = r"^(1899-12-3[01]|1904-01-01) "  # how a bare time of day is shown


def read_workbook(path: Path, options: ReadOptions, notes: Notes) -> Cells:
    require("fastexcel", "excel")
    import fastexcel

    try:
        book = fastexcel.read_excel(path.read_bytes())
        grid = _grid(book, _choose_sheet(book, options.sheet, notes))
    except fastexcel.FastExcelError:
        raise InputError(
            "this is a damaged or protected workbook, or an archive that must be unpacked first"
        ) from None
    rows = [Row(line, list(cells)) for line, cells in enumerate(grid.head(_HEAD_ROWS).rows(), 1)]
    heading = find_heading(rows, options.header_line)
    heading.report(notes)
    body = grid.slice(heading.data_line - 1)
    body.columns = heading.names(grid.width)
    return Cells(body, np.arange(body.height) + heading.data_line)


def _choose_sheet(book: "ExcelReader", wanted: str | None, notes: Notes) -> str:
    names = book.sheet_names
    if wanted is not None:
        if found := match(wanted, names):
            return found
        raise no_such("sheet", wanted, names)
    if len(names) == 1:
        return names[0]
    # A cover sheet has a few numbers too; the first sheet with a fair share has the readings.
    counts = {name: _count_numbers(book, name) for name in names}
    chosen = next(name for name in names if counts[name] >= min(30, max(counts.values())))
    others = listed(name for name in names if name != chosen)
    notes.say(f"read the sheet {quoted(chosen)} and not {others} (see --sheet)")
    return chosen


def _count_numbers(book: "ExcelReader", sheet: str) -> int:
    top = book.load_sheet(sheet, header_row=None, n_rows=100, dtypes="string").to_polars()
    return sum(kind_of(cell or "") == "number" for row in top.rows() for cell in row)


def _grid(book: "ExcelReader", sheet: str) -> pl.DataFrame:
    """Returns every cell as text. Numbers are loaded apart, as the library's text rounds them."""
    shown = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string").to_polars()
    exact = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="float").to_polars()
    columns = []
    for text, number in zip(shown, exact, strict=True):
        is_number = number.is_not_null() & text.cast(pl.Float64, strict=False).is_not_null()
        merged = numbers.spell(number).zip_with(is_number, text.str.replace(_DAY_ZERO, ""))
        columns.append(merged.fill_null("").str.strip_chars())
    return pl.DataFrame(columns)
