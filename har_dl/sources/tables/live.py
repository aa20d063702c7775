"""A table read as its lines arrive, as from a pipe."""

import itertools
from collections.abc import Iterator
from io import BufferedIOBase
from pathlib import Path
from typing import NamedTuple

import numpy as np

from har_dl.data import units
from har_dl.data.clock import Times
from har_dl.data.dataset import Dataset
from har_dl.messages import HarError, log
from har_dl.sources.tables.columns import find_layout
from har_dl.sources.tables.delimited import Cells, cells_of
from har_dl.sources.tables.reader import TableOptions, TableReader
from har_dl.sources.tables.timestamps import raw_stamps
from har_dl.sources.tables.unit_inference import Samples
from har_dl.sources.text import as_utf8

_NAME = Path("standard input")
# Units are inferred once, from this many lines.
_HEAD_LINES = 80
_MOST_WARNINGS = 5
_BLOCK_BYTES = 1 << 18


class Rows(NamedTuple):
    """Each sensor's values in SI units, in the order of its channels."""

    times: Times
    values: dict[str, Samples]


class LiveTable:
    """`head` is the first lines as a data set, which tells the sensors. Iterating gives every row."""

    def __init__(self, file: BufferedIOBase, options: TableOptions) -> None:
        blocks, start = _whole_lines(file), b""
        for block in blocks:
            start += block
            if start.count(b"\n") > _HEAD_LINES:
                break
        lines = as_utf8(_NAME, start).splitlines(keepends=True)
        self._blocks = itertools.chain([b"".join(lines[_HEAD_LINES:])], blocks)
        cells = cells_of(_NAME, b"".join(lines[:_HEAD_LINES]), [])
        reader = TableReader(options)
        self.head: Dataset = reader.read_cells([cells], "stream")
        self._layout, self._rate = find_layout(cells), options.rate
        self._seconds_per_tick = reader.seconds_per_tick[_NAME]
        self._first = cells
        self._streams = {
            name: each for recording in self.head.recordings for name, each in recording.streams.items()
        }
        self._rows = self._damaged = 0

    def __iter__(self) -> Iterator[Rows]:
        yield self._rows_of(self._first)
        before = _HEAD_LINES
        for block in self._blocks:
            lines = block.splitlines(keepends=True)
            yield from self._readable(lines, before)
            before += len(lines)
        if self._damaged > _MOST_WARNINGS:
            log.warning(f"Left out {self._damaged:,} damaged lines in all.")

    def _readable(self, lines: list[bytes], before: int) -> Iterator[Rows]:
        """One garbled line must not end a live stream. It is found by halving, and left out."""
        if not any(map(bytes.strip, lines)):
            return
        try:
            doubts: list[str] = []
            content = b"header\n" + as_utf8(_NAME, b"".join(lines))
            cells = cells_of(_NAME, content, doubts, like=self._first, lines_before=before - 1)
            if doubts:
                raise HarError(doubts[0].partition(" The file")[0])
            rows = self._rows_of(cells) if len(cells) else None
        except HarError as error:
            if half := len(lines) // 2:
                yield from self._readable(lines[:half], before)
                yield from self._readable(lines[half:], before + half)
                return
            self._rows, self._damaged, rows = self._rows + 1, self._damaged + 1, None
            if self._damaged <= _MOST_WARNINGS:
                log.warning(f"Left out line {before + 1}. {error}")
        if rows:
            yield rows

    def _rows_of(self, cells: Cells) -> Rows:
        if self._seconds_per_tick is None:
            times = (self._rows + np.arange(len(cells))) / (self._rate or 1)
        else:
            times = raw_stamps(cells, self._layout.roles["time"]) * self._seconds_per_tick
        values = {}
        for sensor in self._layout.sensors:
            if (stream := self._streams.get(sensor.name)) is not None:
                factor = np.float32(units.factor_to_si(stream.kind, stream.recorded_unit))
                values[sensor.name] = (
                    np.stack([cells.numbers(c) for c in sensor.channels.values()], 1).astype(np.float32)
                    * factor
                )
        self._rows += len(cells)
        return Rows(times, values)


def _whole_lines(file: BufferedIOBase) -> Iterator[bytes]:
    """Whatever has arrived, without waiting for a buffer to fill."""
    rest = b""
    while block := file.read1(_BLOCK_BYTES):
        lines, newline, rest = (rest + block).rpartition(b"\n")
        if newline:
            yield lines + newline
        elif len(rest) > 16 * _BLOCK_BYTES:
            raise HarError("Standard input has no line breaks. It must be a table with one sample a line.")
    if rest:
        yield rest
