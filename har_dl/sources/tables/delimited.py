"""A delimited text file, to named columns of text that remember their line numbers."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from har_dl.messages import HarError
from har_dl.sources.text import read_utf8

MISSING = ["", "nan", "-nan", "na", "n/a", "#n/a"]

_SEPARATORS = ("\t", ";", ",", "|")
_HEAD_BYTES = 1 << 18
_HEAD_LINES = 200
_MEND = "Mend or remove that line."


@dataclass(frozen=True)
class Cells:
    """`columns` holds trimmed text, or null, under each name in `header`."""

    path: Path
    header: list[str]
    columns: list[pl.Series]
    lines: NDArray[np.int64]
    separator: str

    def __len__(self) -> int:
        return len(self.lines)

    def numbers(self, column: int) -> NDArray[np.float64]:
        """The column as numbers, NaN where a value is missing. Other text is an error."""
        parsed, broken = self._parse(column)
        if broken.any():
            raise self.error_at(column, int(broken.arg_true()[0]), "is not a number")
        return parsed.fill_null(np.nan).to_numpy()

    def is_numeric(self, column: int) -> bool:
        parsed, broken = self._parse(column, rows=10_000)
        return parsed.count() >= broken.sum() and self.columns[column].count() > 0

    def error_at(self, column: int, row: int, problem: str) -> HarError:
        text = self.columns[column][row] or ""
        return HarError(
            f"{self.path}, line {self.lines[row]}, column '{self.header[column]}': '{text[:60]}' {problem}."
        )

    def _parse(self, column: int, rows: int | None = None) -> tuple[pl.Series, pl.Series]:
        text = self.columns[column][:rows]
        parsed = text.cast(pl.Float64, strict=False)
        if parsed.null_count() > text.null_count():
            text = text.str.replace_all("−", "-", literal=True)
            # Beside decimal points a comma groups thousands, which no sensor log does: it stays an error.
            if self.separator != "," and not text.str.contains(".", literal=True).any():
                text = text.str.replace(",", ".", literal=True)
            elif self.separator == ",":
                text = _with_decimal_point_if_certain(text)
            parsed = text.cast(pl.Float64, strict=False)
            text = text.set(text.str.to_lowercase().is_in([*MISSING, "null", "none"]).fill_null(False), None)
        return parsed, parsed.is_null() & text.is_not_null()


def read_cells(path: Path, notes: list[str], doubts: list[str]) -> Cells:
    return cells_of(path, read_utf8(path, notes), doubts)


def cells_of(
    path: Path, content: bytes, doubts: list[str], like: Cells | None = None, lines_before: int = 0
) -> Cells:
    """With `like`, `content` is a line to skip and then more rows of that table, after `lines_before`."""
    if like is None:
        separator, header_line, header = _find_header(path, content)
    else:
        separator, header_line, header = like.separator, 1, like.header
    frame = _read_rows(path, content, separator, header_line, len(header))
    frame = frame.select(pl.all().str.strip_chars().replace("", None))
    lines = np.arange(len(frame)) + header_line + 1 + lines_before
    keep = frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series().to_numpy().copy()
    if keep.any():
        last_row = int(np.flatnonzero(keep)[-1])
        named = max(position for position, name in enumerate(header) if name) + 1
        if frame[:, named - 1].null_count() > (~keep).sum():
            for line, found in _short_lines(path, content, separator, header_line, named):
                problem = f"{path}, line {line + lines_before}: expected {named} fields, found {found}."
                if content.count(b"\n", 0, len(content.rstrip())) + 1 != line:
                    raise HarError(f"{problem} {_MEND}")
                doubts.append(f"{problem} The file seems truncated; that last line is left out.")
                keep[last_row] = False
    if not keep.any() and like is None:
        raise HarError(f"{path} has a header but no rows of data.")
    return Cells(path, header, frame.filter(keep).get_columns(), lines[keep], separator)


def _with_decimal_point_if_certain(text: pl.Series) -> pl.Series:
    """Quoted decimal commas in a comma-separated file, unless every one could group thousands."""
    with_comma = text.filter(text.str.contains(",", literal=True))
    if text.str.contains(".", literal=True).any() or with_comma.str.contains(r",\d{3}$").all():
        return text
    return text.str.replace(",", ".", literal=True)


def _find_header(path: Path, content: bytes) -> tuple[str, int, list[str]]:
    """The separator, and the number and names of the last line of text above the first line of data."""
    head = content[:_HEAD_BYTES].decode(errors="ignore").split("\n")[:_HEAD_LINES]
    if not any(line.strip() for line in head):
        raise HarError(f"{path} is empty.")
    split = {separator: [_fields(line, separator) for line in head] for separator in _SEPARATORS}
    # Under the wrong separator a line of data looks like text, so each is judged under all of them.
    data = next((at for at in range(len(head)) if any(_is_data(rows[at]) for rows in split.values())), None)
    found = []
    for separator, rows in split.items():
        # The fullest line wins, so a title above the header or a remark below it is passed over.
        above = [(sum(map(bool, fields)), -number, fields) for number, fields in enumerate(rows[:data], 1)]
        if above:
            names, number, fields = max(above)
            if data is None or len(fields) >= sum(map(bool, rows[data])):
                found.append((names, separator, -number, fields))
    if not found or max(found)[0] < 2:
        raise HarError(
            f"{path} has no header line that names its columns, separated by commas, semicolons or tabs. "
            "Add one such as: subject,label,time,acc_x,acc_y,acc_z"
        )
    return max(found)[1:]


def _fields(line: str, separator: str) -> list[str]:
    fields = next(
        csv.reader([line[:100_000].replace("\0", "")], delimiter=separator, skipinitialspace=True), []
    )
    return [field.strip() for field in fields]


def _is_data(fields: list[str]) -> bool:
    numbers = sum(bool(re.fullmatch(r"[-+−]?[0-9.,]*[0-9]([eE][-+]?[0-9]+)?", field)) for field in fields)
    filled = sum(map(bool, fields))
    return numbers >= 2 and numbers * 4 > filled


def _read_rows(path: Path, content: bytes, separator: str, header_line: int, width: int) -> pl.DataFrame:
    try:
        frame = pl.read_csv(
            content,
            separator=separator,
            skip_lines=header_line,
            has_header=False,
            # One more than the header has, for a separator at the end of each line.
            schema=dict.fromkeys(map(str, range(width + 1)), pl.String),
            missing_columns="insert",
            raise_if_empty=False,
        )
        if not (frame[:, width].str.strip_chars() != "").any():
            return frame[:, :width]
    except pl.exceptions.PolarsError:
        pass  # its message has no line number; the slower reader below finds the line, or copes
    rows = []
    for line, fields in _records(path, content, separator, header_line):
        if any(field.strip() for field in fields[width:]):
            raise HarError(f"{path}, line {line}: expected {width} fields, found {len(fields)}. {_MEND}")
        rows.append(fields[:width] + [""] * (width - len(fields)))
    return pl.DataFrame(rows, schema=dict.fromkeys(map(str, range(width)), pl.String), orient="row")


def _short_lines(
    path: Path, content: bytes, separator: str, header_line: int, width: int
) -> list[tuple[int, int]]:
    return [
        (line, len(fields))
        for line, fields in _records(path, content, separator, header_line)
        if len(fields) < width and "".join(fields).strip()
    ]


def _records(path: Path, content: bytes, separator: str, header_line: int) -> Iterator[tuple[int, list[str]]]:
    text = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    reader = csv.reader(islice(text, header_line, None), delimiter=separator, strict=True)
    line = header_line + 1
    try:
        for fields in reader:
            yield line, fields
            line = header_line + reader.line_num + 1
    except csv.Error as error:
        raise HarError(f"{path}, line {line}: a quote is misplaced or never closed ({error}).") from None
