"""A long stream's samples, a few rows at a time, so that neither its clock nor its values are ever copied."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from har_dl.data.clock import Times
from har_dl.data.recording import Stream

Values = NDArray[np.float32]

_ROWS_AT_ONCE = 1 << 18


def times_at(stream: Stream, rows: NDArray[np.int64]) -> Times:
    """`stream.times[rows]`, without computing all of a regular clock."""
    return stream.start + rows / stream.rate if stream.regular else stream.times[rows]


class Run(NamedTuple):
    """The rows from `first` to `last`, between which there is no gap, and the times of those two."""

    first: int
    last: int
    start: float
    end: float


class Samples:
    """Some channels of a stream, in a given order. A row that is not finite in them counts as missing."""

    def __init__(self, stream: Stream, channels: Sequence[str] | None = None) -> None:
        self.stream = stream
        own = channels is None or tuple(channels) == stream.channels
        self._columns = slice(None) if own else [stream.channels.index(name) for name in channels or ()]
        self.width = len(channels or stream.channels)
        self.complete = all(np.isfinite(self.values(*block)).all() for block in self._blocks())

    def values(self, first: int, beyond: int) -> Values:
        return self.stream.values[first:beyond, self._columns]

    def runs(self, limit: float) -> tuple[list[Run], int]:
        """The runs with no step longer than `limit`, and how many samples they hold."""
        firsts: list[int] = []
        lasts: list[int] = []
        count, last_row, last_time = 0, -1, -math.inf
        for block in self._blocks():
            if len(rows := self._present(*block)):
                times = times_at(self.stream, rows)
                breaks = np.flatnonzero(np.diff(times, prepend=last_time) > limit)
                firsts += rows[breaks].tolist()
                lasts += np.where(breaks > 0, rows[breaks - 1], last_row).tolist()
                count, last_row, last_time = count + len(rows), int(rows[-1]), float(times[-1])
        edges = np.array([firsts, [*lasts, last_row][1:]], dtype=np.int64)
        return list(map(Run, *edges.tolist(), *times_at(self.stream, edges).tolist())), count

    def around(self, run: Run, start: float, end: float, spare: int) -> tuple[Times, Values]:
        """The samples of `run` from `start` to `end`, with `spare` more on each side if it has them."""
        inner, margin = (self._row_near(start), self._row_near(end)), spare + 2
        while True:
            first = max(min(inner[0], run.last) - margin, run.first)
            last = min(max(inner[1], run.first) + margin, run.last)
            rows = self._present(first, last + 1)
            before = first == run.first or np.count_nonzero(rows < inner[0]) > spare
            if before and (last == run.last or np.count_nonzero(rows > inner[1]) > spare):
                values = self.values(first, last + 1)
                return times_at(self.stream, rows), values if self.complete else values[rows - first]
            margin *= 4

    def _row_near(self, time: float) -> int:
        stream = self.stream
        return (
            round((time - stream.start) * stream.rate)
            if stream.regular
            else int(stream.times.searchsorted(time))
        )

    def _present(self, first: int, beyond: int) -> NDArray[np.int64]:
        if self.complete:
            return np.arange(first, beyond)
        return first + np.flatnonzero(np.isfinite(self.values(first, beyond)).all(axis=1))

    def _blocks(self) -> Iterator[tuple[int, int]]:
        count = len(self.stream)
        return ((first, min(first + _ROWS_AT_ONCE, count)) for first in range(0, count, _ROWS_AT_ONCE))
