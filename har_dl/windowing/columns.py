"""One sensor of many recordings, resampled into one flat array."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from har_dl.data import clock
from har_dl.data.memory import Spool
from har_dl.data.recording import Stream
from har_dl.messages import log
from har_dl.windowing.inputs import SensorSpec
from har_dl.windowing.resampling import Values, resample

_TOO_SLOW_RATIO = 0.6
_SAMPLES_TO_TELL_A_RATE = 10
# Finite, because it is multiplied by a rate of 0.
_FOREVER = 1e300


class Placed(NamedTuple):
    """A gap-free piece, and the row where it lies in the flat array."""

    start: float
    end: float
    row: int
    rows: int
    rate: float


class Column(NamedTuple):
    """`pieces` has a list for each recording. `absence` is the block of NaN for those with none."""

    values: Values
    pieces: list[list[Placed]]
    absence: Placed


def build_column(
    sensor: SensorSpec,
    streams: Sequence[Stream | None],
    ends: Sequence[float],
    blank_rows: int,
    on_disk: bool,
) -> Column:
    """`ends` are the times at which the recordings end."""
    width = len(sensor.channels)
    held: list[Values] = []
    spool = Spool() if on_disk else None
    keep = spool.append if spool else held.append
    keep(np.full((blank_rows, width), np.nan, dtype=np.float32))
    rows = blank_rows
    pieces: list[list[Placed]] = [[] for _ in streams]
    for own, stream, until in zip(pieces, streams, ends, strict=True):
        if stream is None:
            continue
        if stream.channels != sensor.channels:
            stream = stream.with_values(stream.values[:, [stream.channels.index(c) for c in sensor.channels]])
        for start, values in resample(
            stream, sensor.rate, _max_gap(sensor, stream), sensor.resampling, until
        ):
            own.append(Placed(start, start + len(values) / sensor.rate, rows, len(values), sensor.rate))
            keep(values)
            rows += len(values)
    if spool:
        flat = spool.mapped().view(np.float32).reshape(rows, width)
    else:
        flat = np.concatenate(held, out=np.empty((rows, width), dtype=np.float32))
    return Column(flat, pieces, Placed(-_FOREVER, _FOREVER, 0, blank_rows, 0.0))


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
