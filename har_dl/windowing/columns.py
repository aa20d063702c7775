"""One sensor of many recordings, resampled into one flat array."""

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from har_dl.data import clock
from har_dl.data.memory import Spool
from har_dl.data.recording import Stream
from har_dl.messages import log
from har_dl.windowing.inputs import SensorSpec
from har_dl.windowing.resampling import Grid, Values, grids_of
from har_dl.windowing.samples import Samples

_TOO_SLOW_RATIO = 0.6
_SAMPLES_TO_TELL_A_RATE = 10
# Finite, because it is multiplied by a rate of 0.
_FOREVER = 1e300
_ROWS_AT_ONCE = 1 << 20


class Placed(NamedTuple):
    """A gap-free piece, and the row where it lies in the flat array."""

    start: float
    end: float
    row: int
    rows: int
    rate: float


class Column:
    """`pieces` has a list for each recording. `absence` is the block of NaN for those with none.

    `ends` are the times at which the recordings end. No row is resampled until it is asked for.
    """

    def __init__(
        self, sensor: SensorSpec, streams: Sequence[Stream | None], ends: Sequence[float], blank_rows: int
    ) -> None:
        self.absence = Placed(-_FOREVER, _FOREVER, 0, blank_rows, 0.0)
        self.pieces: list[list[Placed]] = [[] for _ in streams]
        self.width = len(sensor.channels)
        self._grids: list[Grid] = []
        # The row at which each grid starts, and that after the last.
        self._edges = [blank_rows]
        for own, stream, until in zip(self.pieces, streams, ends, strict=True):
            if stream is None:
                continue
            samples, rate = Samples(stream, sensor.channels), sensor.rate
            for grid in grids_of(samples, rate, _max_gap(sensor, stream), sensor.resampling, until):
                own.append(Placed(grid.start, grid.start + grid.points / rate, len(self), grid.points, rate))
                self._grids.append(grid)
                self._edges.append(len(self) + grid.points)

    def __len__(self) -> int:
        return self._edges[-1]

    def rows(self, first: int, beyond: int) -> Values:
        values = np.empty((beyond - first, self.width), dtype=np.float32)
        values[: max(self.absence.rows - first, 0)] = np.nan
        row = max(first, self.absence.rows)
        while row < beyond:
            number = bisect.bisect_right(self._edges, row) - 1
            origin, stop = self._edges[number], min(self._edges[number + 1], beyond, row + _ROWS_AT_ONCE)
            values[row - first : stop - first] = self._grids[number].values(
                range(row - origin, stop - origin)
            )
            row = stop
        return values

    def whole(self, on_disk: bool) -> Values:
        if not on_disk:
            return self.rows(0, len(self))
        spool = Spool()
        for first in range(0, len(self), _ROWS_AT_ONCE):
            spool.append(self.rows(first, min(first + _ROWS_AT_ONCE, len(self))))
        return spool.mapped().view(np.float32).reshape(len(self), self.width)


def _max_gap(sensor: SensorSpec, stream: Stream) -> float:
    """The sensor's limit, unless this stream is so much slower that its usual steps would be gaps."""
    if sensor.resampling == "hold" or len(stream) < _SAMPLES_TO_TELL_A_RATE:
        return sensor.max_gap
    if stream.rate < _TOO_SLOW_RATIO * min(sensor.rate, sensor.recorded_rate):
        log.warning(
            f"Sensor '{sensor.name}' is recorded at about {stream.rate:.2g} Hz and the model takes "
            f"{sensor.rate:g} Hz. Resampling cannot bring back the faster movement."
        )
    slow = stream.rate < _TOO_SLOW_RATIO * sensor.recorded_rate
    return max(sensor.max_gap, clock.gap_limit(stream.rate)) if slow else sensor.max_gap
