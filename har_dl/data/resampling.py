"""A stream as recorded, to gap-free pieces on a regular grid."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from har_dl.data import clock
from har_dl.data.recording import Stream

Values = NDArray[np.float32]

# Below this ratio of rates a filter would blur more than the aliasing that it removes.
_FILTER_ABOVE_RATIO = 1.1


class Piece(NamedTuple):
    """Samples at `start`, `start + 1 / rate` and so on."""

    start: float
    values: Values


def resample(stream: Stream, rate: float, max_gap: float | None = None) -> list[Piece]:
    """Interpolate `stream` to `rate`, never across a gap. Samples that are not finite count as missing."""
    values = stream.values
    complete = bool(np.isfinite(values).all())
    if complete and stream.regular and stream.rate == rate:
        return [Piece(stream.start, values)]
    times = stream.times
    if not complete:
        present = np.isfinite(values).all(axis=1)
        times, values = times[present], values[present]
    # A limit meant for the fast sensors must not make every step of a slow one a gap.
    limit = clock.gap_limit(stream.rate) if max_gap is None else max(max_gap, 1.5 / stream.rate)
    return [
        Piece(float(times[run.start]), _on_grid(times[run], values[run], stream.rate, rate))
        for run in clock.split_at_gaps(times, limit)
    ]


def _on_grid(times: clock.Times, values: Values, source_rate: float, rate: float) -> Values:
    elapsed = times - times[0]
    if source_rate <= _FILTER_ABOVE_RATIO * rate or len(times) < 2:
        return _interpolate(elapsed, values, rate)
    from scipy.signal import resample_poly  # slow to import, and most data never needs it

    factor = math.ceil(source_rate / rate - clock.SAMPLE_TOLERANCE)
    dense = _interpolate(elapsed, values, rate * factor)
    return resample_poly(dense, 1, factor, axis=0, padtype="edge").astype(np.float32, copy=False)


def _interpolate(elapsed: clock.Times, values: Values, rate: float) -> Values:
    grid = np.arange(math.floor(elapsed[-1] * rate + clock.SAMPLE_TOLERANCE) + 1) / rate
    result = np.empty((len(grid), values.shape[1]), dtype=np.float32)
    for channel in range(values.shape[1]):
        result[:, channel] = np.interp(grid, elapsed, values[:, channel])
    return result
