"""Tables that come with typed columns: Parquet files and data frames."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from har_dl.data.zones import offset_in, zone_name
from har_dl.messages import HarError
from har_dl.sources import limits
from har_dl.sources.tables.step1_cells.cells import Cells, NoSamplesError, Types
from har_dl.sources.tables.step1_cells.delimited import HEAD_LINES
from har_dl.sources.tables.step1_cells.numerals import Numerals

PARQUET_SUFFIXES = (".parquet", ".pq")

_BLOCK_ROWS = 1 << 19


class FrameTable:
    def __init__(self, path: Path, frame: pl.LazyFrame) -> None:
        self.path, self._frame = path, frame
        self._numerals = Numerals()
        self.head = self._cells(0, HEAD_LINES)
        if len(self.head.header) > limits.COLUMNS:
            raise HarError(
                f"{path} has {len(self.head.header):,} columns, and the limit is {limits.COLUMNS:,}."
            )
        if not len(self.head):
            raise NoSamplesError(path, "has no rows of data.")
        self.banner: list[str] = []
        self.titles: list[str] = []
        self.units = [""] * len(self.head.header)

    def blocks(self, types: Types) -> Iterator[Cells]:
        first = 0
        while len(cells := self._cells(first, _BLOCK_ROWS)):
            yield cells
            first += len(cells)

    def _cells(self, first: int, count: int) -> Cells:
        try:
            frame = self._frame.slice(first, count).collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise HarError(f"{self.path} is truncated or damaged ({str(error).splitlines()[0]}).") from None
        # Unnamed columns are numbered by the library that made them.
        numbered = all(name.removeprefix("column_") == str(at) for at, name in enumerate(frame.columns))
        header = ["" if numbered or name.startswith("__index") else name for name in frame.columns]
        lines = np.arange(first + 1, first + 1 + len(frame))
        return Cells(self.path, header, list(map(_simple, frame)), lines, self._numerals)


def parquet_table(path: Path) -> FrameTable:
    return FrameTable(path, pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False))


def is_frame(data: object) -> bool:
    return isinstance(data, pl.DataFrame | pl.LazyFrame) or (
        hasattr(data, "columns") and hasattr(data, "reset_index")
    )


def frame_table(frame: Any) -> FrameTable:
    """Of a polars or a pandas frame. The latter's index counts if it is named or holds times."""
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        if frame.index.dtype.kind in "mM" and frame.index.name is None:
            frame = frame.rename_axis("timestamp")
        named = [name for name in frame.index.names if name is not None and name not in frame.columns]
        frame = frame.reset_index(named) if named else frame
        if frame.columns.has_duplicates:
            raise HarError("The data frame has two columns of one name. Rename or remove one.")
        frame = pl.DataFrame([_from_pandas(str(name), column) for name, column in frame.items()])
    return FrameTable(Path("data frame"), frame.lazy())


def _from_pandas(name: str, column: Any) -> pl.Series:
    """By way of numpy, as polars' own conversion needs pyarrow."""
    zone = getattr(column.dtype, "tz", None)
    # polars knows zones only by name, so stamps with a fixed offset go as text.
    if zone is not None and (known := zone_name(str(zone))) and offset_in(known) is None:
        moments = _from_pandas(name, column.dt.tz_convert(None))
        return moments.dt.replace_time_zone("UTC").dt.convert_time_zone(known)
    if zone is None and column.dtype.kind in "mM":
        return pl.Series(name, column.dt.as_unit("ns").to_numpy())
    if column.dtype.kind in "iuf":
        return pl.Series(
            name, column.to_numpy(float, na_value=np.nan) if column.hasnans else column.to_numpy()
        )
    return pl.Series(name, column.astype(str).tolist(), pl.String, strict=False).set(
        pl.Series(column.isna().to_numpy()), None
    )


def _simple(column: pl.Series) -> pl.Series:
    """Numbers, moments or text."""
    if column.dtype.is_numeric() or column.dtype == pl.Datetime:
        return column
    if column.dtype == pl.Duration:
        return column.dt.total_nanoseconds().cast(pl.Datetime("ns", "UTC"))
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object):
        return pl.repeat(None, len(column), dtype=pl.String, eager=True)
    return column.cast(pl.String).str.strip_chars().replace("", None)
