"""A stream as recorded, to gap-free pieces on a regular grid.

Each grid point depends only on the samples near it, so a rate may change within a recording, and a live
stream can be resampled as it arrives with the same result.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from har_dl.config import Resampling
from har_dl.data import clock
from har_dl.data.recording import Stream
from har_dl.messages import HarError
from har_dl.windowing.samples import Run, Samples
from har_dl.windowing.samples import Values as Values

# The local rate is measured over this many steps between samples.
RATE_STEPS = 32
# The low-pass filter looks this many grid points to each side.
FILTER_REACH = 10

# Below this ratio of rates a filter would blur more than the aliasing that it removes.
_FILTER_ABOVE_RATIO = 1.1
_LARGEST_FACTOR = 256
_BLOCK_POINTS = 8192
_MOST_NEW_SAMPLES, _MOST_GROWTH = 20_000_000, 1000


class Piece(NamedTuple):
    """Samples at `start`, `start + 1 / rate` and so on."""

    start: float
    values: Values


class Grid(NamedTuple):
    """A piece of `points` samples that is not computed yet. `values` computes any range of them."""

    start: float
    points: int
    values: Callable[[range], Values]


def resample(
    stream: Stream,
    rate: float,
    max_gap: float | None = None,
    method: Resampling = "interpolate",
    until: float = -math.inf,
) -> list[Piece]:
    """Bring `stream` to `rate`, never across a gap. Samples that are not finite count as missing.

    A held value lasts for `max_gap` seconds at most, and not beyond `until`, the recording's end.
    """
    grids = grids_of(Samples(stream), rate, max_gap, method, until)
    return [Piece(grid.start, grid.values(range(grid.points))) for grid in grids]


def grids_of(
    samples: Samples, rate: float, max_gap: float | None, method: Resampling, until: float
) -> list[Grid]:
    """The pieces that `resample` gives, to be computed when they are needed."""
    stream = samples.stream
    if samples.complete and stream.regular and stream.rate == rate and method != "hold":
        return [Grid(stream.start, len(stream), partial(_as_recorded, samples))]
    limit = max_gap or clock.gap_limit(stream.rate)
    runs, present = samples.runs(limit)
    count = sum(run.end - run.start for run in runs) * rate
    if count > max(_MOST_NEW_SAMPLES, _MOST_GROWTH * present):
        raise HarError(
            f"A stream of {present:,} samples would have {count:.3g} at {rate:g} Hz. Its time unit or a "
            "timestamp is wrong (see --time-unit), or window.rate or window.max_gap is far too high."
        )
    grids = []
    for run in runs:
        last = max(run.end, min(run.end + limit, until)) if method == "hold" else run.end
        values = partial(_run_on_grid, samples, run, rate, method)
        grids.append(Grid(run.start, grid_points(last - run.start, rate), values))
    return grids


def _as_recorded(samples: Samples, points: range) -> Values:
    return samples.values(points.start, points.stop)


def _run_on_grid(samples: Samples, run: Run, rate: float, method: Resampling, points: range) -> Values:
    result = np.empty((len(points), samples.width), dtype=np.float32)
    for first in range(0, len(points), _BLOCK_POINTS):
        block = points[first : first + _BLOCK_POINTS]
        start, end = (
            run.start + each / rate for each in (block.start - FILTER_REACH, block.stop + FILTER_REACH)
        )
        times, values = samples.around(run, start, end, RATE_STEPS + 1)
        result[first : first + len(block)] = on_grid(times - run.start, values, rate, method, block)
    return result


def grid_points(seconds: float, rate: float) -> int:
    """How many points of a grid that starts at 0 lie within `seconds`."""
    return math.floor(seconds * rate + clock.SAMPLE_TOLERANCE) + 1


def on_grid(elapsed: clock.Times, values: Values, rate: float, method: Resampling, points: range) -> Values:
    """The signal at `point / rate` seconds, from samples with no gap between them."""
    result = np.empty((len(points), values.shape[1]), dtype=np.float32)
    for first in range(0, len(points), _BLOCK_POINTS):
        block = points[first : first + _BLOCK_POINTS]
        if method == "interpolate":
            result[first : first + len(block)] = _band_limited(elapsed, values, rate, block)
        else:
            # Divided, not accumulated, so that 30 Hz and 0.1 Hz do not drift.
            grid = np.arange(block.start, block.stop) / rate
            slack = clock.SAMPLE_TOLERANCE / rate
            rows = np.searchsorted(elapsed, grid + slack, side="right") - 1
            if method == "nearest":
                following = np.minimum(rows + 1, len(elapsed) - 1)
                rows = np.where(elapsed[following] - grid < grid - elapsed[rows] - slack, following, rows)
            result[first : first + len(block)] = values[rows]
    return result


def oversampling(elapsed: clock.Times, grid: clock.Times, rate: float) -> NDArray[np.int64]:
    """At each grid time, how many times finer than `rate` a grid must be to keep up with the samples."""
    steps = min(RATE_STEPS, len(elapsed) - 1)
    if not steps:
        return np.ones(len(grid), dtype=np.int64)
    last = np.searchsorted(elapsed, grid - clock.SAMPLE_TOLERANCE / rate).clip(steps, len(elapsed) - 1)
    ratio = steps / (elapsed[last] - elapsed[last - steps]) / rate
    factors = np.ceil(ratio / _FILTER_ABOVE_RATIO).clip(1, _LARGEST_FACTOR)
    # Each factor costs a pass of the filter, so the large ones are few.
    return np.where(factors > 8, 2 ** np.ceil(np.log2(factors)), factors).astype(np.int64)


def reach(stream: Stream, rate: float, method: Resampling) -> float:
    """How far, in seconds, a grid point takes its samples from. A held sample counts where it was taken."""
    if method == "hold" or (stream.regular and stream.rate == rate):
        return 0.0
    filtered = method == "interpolate" and oversampling(stream.times, stream.times, rate).max() > 1
    return 1 / stream.rate + (FILTER_REACH / rate if filtered else 0.0)


def _band_limited(elapsed: clock.Times, values: Values, rate: float, points: range) -> Values:
    grid = np.arange(points.start, points.stop) / rate
    result = _linear(elapsed, values, grid)
    factors = oversampling(elapsed, grid, rate)
    for factor in np.unique(factors[factors > 1]).tolist():
        from scipy.signal import resample_poly  # slow to import, and most data never needs it

        rows = np.flatnonzero(factors == factor)
        first, last = points[rows[0]] - FILTER_REACH, points[rows[-1]] + FILTER_REACH
        dense = _linear(elapsed, values, np.arange(first * factor, last * factor + 1) / (rate * factor))
        result[rows] = resample_poly(dense, 1, factor, axis=0)[rows - rows[0] + FILTER_REACH]
    return result


def _linear(elapsed: clock.Times, values: Values, grid: clock.Times) -> Values:
    """Beyond either end, the edge's value stands."""
    first, beyond = np.searchsorted(elapsed, grid[[0, -1]])
    near = slice(max(first - 1, 0), beyond + 1)
    result = np.empty((len(grid), values.shape[1]), dtype=np.float32)
    for channel in range(values.shape[1]):
        result[:, channel] = np.interp(grid, elapsed[near], values[near, channel])
    return result
