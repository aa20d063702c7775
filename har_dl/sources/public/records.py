"""Large text files of one record a line, parsed in columns, with damaged records counted."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import polars as pl
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn

from har_dl.messages import HarError, counted, log
from har_dl.sources.text import is_marked, read_utf8, with_plain_line_ends

Columns = Mapping[str, type[pl.DataType]]

_BLOCK_BYTES = 1 << 24
# With more than this share of bad records, the file is not damaged but of another layout.
_MOST_DAMAGE = 0.25
_WORTH_ANNOUNCING_BYTES = 50e6


@dataclass(frozen=True, eq=False)
class RecordLayout:
    """`columns` names every field in order; one that starts with `_` is counted but not read.

    `valid` must hold of a record, and `expected` shows the user a good one. `terminator` ends a record.
    """

    columns: Columns
    expected: str
    valid: pl.Expr
    separator: str = ","
    terminator: str | None = None
    header: bool = False


class RecordReader:
    """`doubts` gains a line for each file that had damaged records."""

    def __init__(self, progress: Progress, total_bytes: int) -> None:
        self.doubts: list[str] = []
        self._progress = progress
        self._task = progress.add_task("", total=total_bytes)

    def read(self, path: Path, layout: RecordLayout) -> pl.DataFrame:
        """The good records. Column `row` numbers the records in the file, bad ones included."""
        self._progress.update(self._task, description=path.name)
        parts, first_bad, total = [], None, 0
        for lines in self._lines(path, layout):
            records = _parse(lines, layout).with_row_index("row", offset=total)
            total += len(records)
            if first_bad is None and len(bad := records.filter(~pl.col("good"))):
                first_bad = bad["line"][0], bad["text"][0]
            parts.append(records.filter("good").drop("line", "text", "good"))
        if not total:
            raise HarError(f"{path} holds no record. Unpack or download the data set again.")
        good = pl.concat(parts)
        if first_bad:
            line, text = first_bad
            if total - len(good) > _MOST_DAMAGE * total:
                raise HarError(f"{path}, line {line}: expected {layout.expected}, but found '{text[:100]}'.")
            self.doubts.append(
                f"{path.name}: left out {counted(total - len(good), 'damaged record')} of {total:,}, "
                f"the first on line {line}."
            )
        return good

    def _lines(self, path: Path, layout: RecordLayout) -> Iterator[pl.DataFrame]:
        passed = 0
        with _opened(path) as file:
            while block := file.read(_BLOCK_BYTES):
                block += file.readline()
                text = with_plain_line_ends(block).decode(errors="replace").removesuffix("\n")
                lines = pl.Series("text", [text]).str.split("\n")[0].rename("text").to_frame()
                lines = lines.with_row_index("line", offset=passed + 1)
                if layout.header and not passed:
                    _check_header(path, lines["text"][0], layout)
                yield lines[1:] if layout.header and not passed else lines
                passed += len(lines)
                self._progress.advance(self._task, len(block))


@contextmanager
def record_reader(files: Sequence[Path]) -> Iterator[RecordReader]:
    """A reader that shows its progress through `files` on standard error."""
    total = sum(file.stat().st_size for file in files)
    console = Console(stderr=True)
    if total > _WORTH_ANNOUNCING_BYTES:
        log.info(f"Reading {total / 1e6:,.0f} MB of text. A store made by `prepare` opens faster.")
    columns = BarColumn(), DownloadColumn(), TextColumn("{task.description}", markup=False)
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as progress:
        yield RecordReader(progress, total)


def _opened(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        marked = is_marked(file.read(4))
    return io.BytesIO(read_utf8(path)) if marked else path.open("rb")


def _check_header(path: Path, line: str, layout: RecordLayout) -> None:
    expected = [name.removeprefix("_") for name in layout.columns]
    if [name.strip(' "').lower() for name in line.split(layout.separator)] != expected:
        header = layout.separator.join(expected)
        raise HarError(f"{path}, line 1: expected the header '{header}', but found '{line[:200]}'.")


def _parse(lines: pl.DataFrame, layout: RecordLayout) -> pl.DataFrame:
    text = pl.col("text")
    records = lines.lazy()
    if layout.terminator:
        records = records.with_columns(text.str.split(layout.terminator)).explode("text")
    records = records.with_columns(text.str.strip_chars(f" \t{layout.separator}")).filter(text != "")
    fields = pl.col("fields")
    wanted = {name: kind for name, kind in layout.columns.items() if not name.startswith("_")}
    columns = [
        fields.list.get(position, null_on_oob=True).str.strip_chars(' "').cast(kind, strict=False).alias(name)
        for position, (name, kind) in enumerate(layout.columns.items())
        if name in wanted
    ]
    whole = pl.all_horizontal(pl.col("whole"), *(pl.col(name).is_not_null() for name in wanted))
    return (
        records.with_columns(fields=text.str.split(layout.separator))
        .select("line", "text", *columns, whole=fields.list.len() == len(layout.columns))
        .with_columns(good=(whole & layout.valid).fill_null(False))
        .drop("whole")
        .collect()
    )
