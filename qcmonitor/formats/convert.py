"""Cells to readings, with an account of every cell that gives none."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from qcmonitor.formats import vocabulary
from qcmonitor.formats.cells import Cells, as_text, column_of, kind_of
from qcmonitor.formats.dates import NO_TIME
from qcmonitor.formats.delimited import another_table
from qcmonitor.formats.layout import Columns, ValueColumn
from qcmonitor.formats.notes import Notes, Problem
from qcmonitor.formats.numbers import DOUBTFUL_COMMA, parse_numbers
from qcmonitor.formats.roles import fold
from qcmonitor.formats.rows import Rows
from qcmonitor.formats.times import WallClock, read_stamps, time_text

Mask = NDArray[np.bool_]


class Converter:
    """Applies the roles of the columns to one piece of a table after another.

    `printed` is for tables laid out for the eye, which may hold headings and totals.
    """

    def __init__(self, columns: Columns, printed: bool, notes: Notes) -> None:
        self._columns = columns
        self._printed = printed
        self._notes = notes
        self._only = {fold(name) for name in columns.only}
        timezone = columns.clock.timezone if columns.clock else None
        self._wall = WallClock(timezone, columns.newest_first)
        self.columns_read: set[str] = set()
        self.names_seen: set[str] = set()  # kept only to suggest one when --column misses

    def convert(self, cells: Cells) -> Rows:
        frame, columns = cells.frame, self._columns
        if columns.open_ended and not self._printed:
            self._adopt_new_columns(frame)
        values = np.empty((frame.height, len(columns.values)))
        for index, column in enumerate(columns.values):
            values[:, index] = _numbers(column_of(frame, column.name), column)
        key_text = self._key_text(frame)
        times = None
        if columns.clock:
            times = self._wall.to_utc(read_stamps(frame, columns.clock), key_text)
        keep, footer_like = self._screen(cells, values, times)
        names, keys = self._streams(key_text, frame.height)
        if key_text is not None:
            keep &= ~self._count("unnamed", keep & (key_text == "").to_numpy(), cells)
        wanted = keep[:, np.newaxis] & self._selected(names)[keys]
        if columns.quality:
            quality = as_text(column_of(frame, columns.quality))
            bad = quality.str.contains("(?i)^bad").to_numpy() & wanted.any(axis=1)
            wanted[self._count("bad quality", bad, cells, quality)] = False
        self._count_cells(cells, values, wanted)
        values[~wanted] = np.nan
        rows = Rows(names, keys, values, times, cells.lines, footer_like)
        return rows if keep.all() else rows[keep]

    def _adopt_new_columns(self, frame: pl.DataFrame) -> None:
        columns = self._columns
        known = {*columns.ignored, *columns.keys, *(column.name for column in columns.values)}
        known.update(columns.clock.columns if columns.clock else ())
        for name in frame.columns:
            if name not in known and not any(
                vocabulary.is_a(meaning, name)
                for meaning in (vocabulary.LABEL, vocabulary.IDENTIFIER, vocabulary.TIME)
            ):
                columns.values.append(ValueColumn(name=name, flags=True))

    def _key_text(self, frame: pl.DataFrame) -> pl.Series | None:
        if not self._columns.keys:
            return None
        text, *rest = (as_text(column_of(frame, name)) for name in self._columns.keys)
        for part in rest:
            text = (text + "/" + part).str.strip_chars("/")
        return text

    def _streams(
        self, key_text: pl.Series | None, height: int
    ) -> tuple[list[str], NDArray[np.intp]]:
        headers = [column.name for column in self._columns.values]
        if key_text is None:
            return headers, np.zeros(height, np.intp)
        found = key_text.unique(maintain_order=True)
        keys = key_text.cast(pl.Enum(found)).to_physical().to_numpy().astype(np.intp)
        if self._columns.named_by_keys:
            return found.to_list(), keys
        return [f"{key}/{header}" for key in found for header in headers], keys

    def _selected(self, names: list[str]) -> Mask:
        """Marks the streams that were asked for, in a row for each key."""
        chosen = np.ones(len(names), bool)
        if self._only:
            self.names_seen.update(names[: 10_000 - len(self.names_seen)])
            chosen = np.array([fold(name) in self._only for name in names], bool)
        return chosen.reshape(-1, len(self._columns.values))

    def _screen(
        self, cells: Cells, values: NDArray[np.float64], times: NDArray[np.int64] | None
    ) -> tuple[Mask, Mask]:
        """Returns the rows that are data, and those of them that could belong to a footer."""
        frame, clock = cells.frame, self._columns.clock
        keep, footer_like = np.ones(frame.height, bool), np.zeros(frame.height, bool)
        if not self._printed or not frame.height:
            return keep, footer_like
        if clock and times is not None:
            odd = footer_like = times == NO_TIME
            if odd.any():  # a time that is blank or garbled may still belong to readings
                keep[odd] = ~time_text(frame.filter(odd), clock).str.contains(r"^\D").to_numpy()
        else:
            odd = ~np.isfinite(values).any(axis=1)
            if (first := frame.to_series(0)).dtype == pl.String:
                is_key = first.name in self._columns.keys
                words = vocabulary.TOTAL if is_key else vocabulary.SUMMARY
                footer_like = first.str.contains(words).fill_null(False).to_numpy()
                if any(column.name == first.name for column in self._columns.values):
                    keep &= ~footer_like
        if odd.any():
            keep &= ~self._blank_or_header(frame, odd, cells.lines)
            keep &= ~(footer_like & ~np.isfinite(values).any(axis=1))
        if not keep.all():
            blank = frame.select(
                pl.all_horizontal(pl.all().cast(pl.String).str.strip_chars().fill_null("") == "")
            )
            self._count("not data", ~keep & ~blank.to_series().to_numpy(), cells)
        return keep, footer_like

    def _blank_or_header(self, frame: pl.DataFrame, odd: Mask, lines: NDArray[np.int64]) -> Mask:
        """Finds empty rows and repeats of the header, and refuses a header that differs."""
        text = pl.DataFrame([as_text(column).str.to_lowercase() for column in frame.filter(odd)])
        names = [name.lower() for name in frame.columns]
        blank = np.all([(column == "").to_numpy() for column in text], axis=0)
        header = np.any([column.is_in(names).to_numpy() for column in text], axis=0)
        for index in np.flatnonzero(header):
            if self._is_other_header(dict(zip(frame.columns, text.row(int(index)), strict=True))):
                raise another_table(f"{self._notes.place} {lines[odd][index]}")
        found = np.zeros(frame.height, bool)
        found[odd] = blank | header
        return found

    def _is_other_header(self, row: dict[str, str]) -> bool:
        if any(kind_of(cell) in ("number", "time") for cell in row.values()):
            return False
        names = {name.lower() for name in row}
        clock = self._columns.clock
        same_clock = clock is not None and row[clock.columns[0]] == clock.columns[0].lower()
        for column in self._columns.values:
            cell = " ".join(row[column.name].split())
            differs = cell not in column.name.lower() and not vocabulary.UNIT.fullmatch(cell)
            if differs and (same_clock or cell in names):
                return True
        return False

    def _count_cells(self, cells: Cells, values: NDArray[np.float64], wanted: Mask) -> None:
        finite = np.isfinite(values)
        missing = wanted & ~finite
        has_readings, has_gaps = np.asarray(finite.any(axis=0)), np.asarray(missing.any(axis=0))
        for index, column in enumerate(self._columns.values):
            if has_readings[index]:
                self.columns_read.add(column.name)
            if not has_gaps[index]:
                continue
            text = as_text(column_of(cells.frame, column.name))
            blank = (text == "").to_numpy()
            doubtful = text.str.contains(DOUBTFUL_COMMA).to_numpy()
            kinds: dict[Problem, Mask] = {
                "blank": blank,
                "doubtful cell": doubtful,
                "bad cell": ~blank & ~doubtful,
            }
            for problem, mask in kinds.items():
                self._count(problem, missing[:, index] & mask, cells, text, column.name)

    def _count(
        self,
        problem: Problem,
        rows: Mask,
        cells: Cells,
        text: pl.Series | None = None,
        column: str = "",
    ) -> Mask:
        self._notes.count(problem, int(rows.sum()), _examples(rows, cells, text), column)
        return rows


def _examples(rows: Mask, cells: Cells, text: pl.Series | None) -> Iterator[tuple[int, str]]:
    for row in map(int, np.flatnonzero(rows)):
        shown = cells.frame.row(row) if text is None else [text[row]]
        yield int(cells.lines[row]), ", ".join(str(c) for c in shown if c not in (None, ""))


def _numbers(cells: pl.Series, column: ValueColumn) -> NDArray[np.float64]:
    if not cells.dtype.is_numeric():
        cells = parse_numbers(as_text(cells), column)
    return cells.cast(pl.Float64).to_numpy()
