"""What every kind of table offers: a heading, and rows that remember their line numbers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import polars as pl
from numpy.typing import NDArray

from har_dl.messages import HarError
from har_dl.sources.tables.step1_cells.numerals import AmbiguousNumberError, Numerals

Types = Mapping[int, type[pl.DataType]]


class NoSamplesError(HarError):
    """A file that holds no sensor data. Among others, it is passed over."""

    def __init__(self, path: Path, reason: str, worrying: bool = False) -> None:
        super().__init__(f"{path} {reason}")
        self.reason, self.worrying = reason, worrying


@dataclass(frozen=True)
class Cells:
    """Some rows. A column holds numbers, or trimmed text, with null for an empty cell."""

    path: Path
    header: Sequence[str]
    columns: Sequence[pl.Series]
    lines: NDArray[np.int64]
    numerals: Numerals
    # What `lines` counts.
    row_word: str = "line"

    def __len__(self) -> int:
        return len(self.lines)

    def after(self, line: int) -> "Cells":
        first = int(np.searchsorted(self.lines, line, side="right"))
        columns = [column[first:] for column in self.columns]
        return Cells(self.path, self.header, columns, self.lines[first:], self.numerals)

    def numbers(self, column: int) -> NDArray[np.floating[Any]]:
        """The column as numbers, NaN where a value is missing. Other text is an error."""
        series = self.columns[column]
        if not series.dtype.is_float():
            series, broken = self._parse(column)
            if broken.any():
                raise self.error_at(column, int(broken.arg_true()[0]), "is not a number")
        return series.to_numpy()

    def is_numeric(self, column: int) -> bool:
        parsed, broken = self._parse(column)
        return parsed.count() >= broken.sum() and self.columns[column].count() > 0

    def title(self, column: int) -> str:
        return f"'{self.header[column]}'" if self.header[column] else str(column + 1)

    def place_of(self, row: int) -> str:
        return f"{self.path}, {self.row_word} {self.lines[row]}"

    def error_at(self, column: int, row: int, problem: str) -> HarError:
        text = str(self.columns[column][row] or "")
        place = f"{self.place_of(row)}, column {self.title(column)}"
        return HarError(f"{place}: '{text[:60]}' {problem}.")

    def _parse(self, column: int) -> tuple[pl.Series, pl.Series]:
        series = self.columns[column]
        if series.dtype.is_numeric():
            return series.cast(pl.Float64), pl.Series([False])
        try:
            return self.numerals.parse(series.cast(pl.String), column)
        except AmbiguousNumberError as error:
            problem = "may have decimals or thousands. Give --decimal point or --decimal comma"
            raise self.error_at(column, error.row, problem) from None


class Table(Protocol):
    """`head` is the first rows, by which the columns are told. A column with no name has an empty one."""

    path: Path
    banner: list[str]
    units: list[str]
    # What the rows themselves suggest for columns that have no names.
    titles: list[str]
    head: Cells

    def blocks(self, types: Types) -> Iterator[Cells]:
        """Every row. `types` says which columns are expected to hold numbers, which is only faster."""
