"""Small files that are laid out like the one before them. Finding a layout costs far more than they do."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, overload

import numpy as np
import polars as pl
from numpy.typing import NDArray

from har_dl.sources.tables.step1_cells.cells import Cells, Types
from har_dl.sources.tables.step1_cells.delimited import HEAD_LINES, TextTable
from har_dl.sources.tables.step1_cells.heading import WHITESPACE
from har_dl.sources.tables.step1_cells.numerals import NUMBER, Numerals
from har_dl.sources.text import with_plain_line_ends

SMALL_BYTES = 1 << 18

# Only a decimal point can stand so. In `1.020` it may group thousands.
_SURELY_A_POINT = re.compile(r"(?<![\d.])0\.\d|\.\d\d?(?![\d.])|\.\d{4}")


class _Texts(Sequence[pl.Series]):
    """The columns as text, each made only when it is asked for."""

    def __init__(self, rows: list[str], separator: str | None, width: int) -> None:
        self._rows, self._separator, self._width = rows, separator, width
        self._made: dict[int, pl.Series] = {}

    def __len__(self) -> int:
        return self._width

    @overload
    def __getitem__(self, at: int) -> pl.Series: ...
    @overload
    def __getitem__(self, at: slice) -> Sequence[pl.Series]: ...
    def __getitem__(self, at: int | slice) -> pl.Series | Sequence[pl.Series]:
        if isinstance(at, slice):
            return list(self)[at]
        if (at := range(self._width)[at]) not in self._made:
            cells = [row.split(self._separator, at + 1)[at].strip() or None for row in self._rows]
            self._made[at] = pl.Series(cells, dtype=pl.String)
        return self._made[at]


@dataclass(frozen=True, kw_only=True)
class _ParsedCells(Cells):
    """`parsed` has a row for each column whose cells are all numbers, at that column's place in `places`."""

    parsed: NDArray[np.float64]
    places: dict[int, int]

    def numbers(self, column: int) -> NDArray[np.floating[Any]]:
        return self.parsed[self.places[column]] if column in self.places else super().numbers(column)

    def is_numeric(self, column: int) -> bool:
        return column in self.places or super().is_numeric(column)


@dataclass
class Lookalike:
    """A table that is read whole."""

    path: Path
    banner: list[str]
    units: list[str]
    titles: list[str]
    head: Cells
    whole: Cells

    def blocks(self, types: Types) -> Iterator[Cells]:
        yield self.whole


class Template:
    """The layout of a table, for the files that follow it."""

    def __init__(self, table: TextTable) -> None:
        self._table, self._numerals = table, Numerals(stated=".")
        head = table.head
        numeric = [at for at, column in enumerate(head.columns) if NUMBER.fullmatch(column[0] or "")]
        self._places = {column: place for place, column in enumerate(numeric)}
        self._separator = None if table.separator == WHITESPACE else table.separator

    def read(self, path: Path, content: bytes) -> Lookalike | None:
        """None unless the file has the same heading, and then only whole rows that need no closer look."""
        table, width = self._table, len(self._table.head.header)
        try:
            text = with_plain_line_ends(content).decode("utf-8-sig")
        except UnicodeDecodeError:
            return None
        *top, body = text.split("\n", len(table.top))
        banner, rows = top[: len(table.banner)], body.rstrip("\n").split("\n")
        named = any(table.head.header)
        if len(top) != len(table.top) or top[len(banner) * named :] != table.top[len(banner) * named :]:
            return None
        if len(self._places) < 2 or len(rows) < 3 or any(mark in body for mark in '"#\0'):
            return None
        if table.separator != "," and not _SURELY_A_POINT.search(body) and "." in body:
            return None
        if not named and rows[0].replace(" ", "").startswith(f"0{self._separator or ''}1"):
            return None  # it may number the columns
        if not self._are_whole(rows, width):
            return None
        try:
            parsed = np.loadtxt(
                rows, delimiter=self._separator, usecols=list(self._places), comments=None, ndmin=2
            ).T
        except ValueError:
            return None

        def cells(count: int) -> Cells:
            lines = np.arange(len(top) + 1, len(top) + 1 + count)
            texts = _Texts(rows[:count], self._separator, width)
            return _ParsedCells(
                path,
                table.head.header,
                texts,
                lines,
                self._numerals,
                parsed=parsed[:, :count],
                places=self._places,
            )

        whole, first = cells(len(rows)), HEAD_LINES - len(top)
        return Lookalike(
            path, banner, table.units, table.titles, whole if len(rows) <= first else cells(first), whole
        )

    def _are_whole(self, rows: list[str], width: int) -> bool:
        if (separator := self._separator) is None:
            return all(len(row.split()) == width for row in rows)
        counts = {row.count(separator) for row in rows}
        return counts == {width - 1} or (counts == {width} and all(row.endswith(separator) for row in rows))
