"""The feature sets of Garcia-Gonzalez 2023, on the samples as they were recorded."""

import numpy as np
from numpy.typing import NDArray

from har_dl.data import units
from har_dl.data.recording import Stream
from har_dl.windowing.inputs import SensorSpec, match_streams
from har_dl.windowing.windows import Windows

Columns = dict[str, NDArray[np.float64]]

_BATCH_VALUES = 1 << 21
_TOLERANCE = 1e-6


def thesis_features(windows: Windows, extended: bool) -> tuple[list[str], NDArray[np.float32]]:
    spec = windows.streams.spec
    blocks: list[NDArray[np.float32]] = []
    order, names = [], []
    for number in np.unique(windows.recordings):
        rows = np.flatnonzero(windows.recordings == number)
        columns: Columns = {}
        for sensor, stream in zip(
            spec.sensors, match_streams(windows.streams.recordings[number], spec), strict=True
        ):
            assert stream is not None
            own = _of_sensor(sensor, stream, windows.times[rows], spec.seconds, extended)
            columns |= {f"{sensor.name}.{name}": column for name, column in own.items()}
        names = list(columns)
        blocks.append(np.stack(list(columns.values()), axis=1).astype(np.float32))
        order.append(rows)
    return names, np.concatenate(blocks)[np.argsort(np.concatenate(order))]


def _of_sensor(
    sensor: SensorSpec, stream: Stream, starts: NDArray[np.float64], seconds: float, extended: bool
) -> Columns:
    values = stream.values[:, [stream.channels.index(channel) for channel in sensor.channels]]
    present = np.isfinite(values).all(axis=1)
    times, values = stream.times[present], values[present]
    firsts, beyonds = (np.searchsorted(times, at - _TOLERANCE) for at in (starts, starts + seconds))
    # A window between two fixes takes the earlier one.
    firsts = np.where(beyonds > firsts, firsts, np.maximum(firsts - 1, 0))
    counts = np.maximum(beyonds - firsts, 1)
    size = max(1, _BATCH_VALUES // (int(counts.max()) * values.shape[1]))
    parts = []
    for rows in (slice(first, first + size) for first in range(0, len(starts), size)):
        places = np.arange(counts[rows].max() + 1)
        index = np.minimum(firsts[rows, None] + places, len(times) - 1)
        inside = places < counts[rows, None]
        signal = np.where(inside[:, None], values[index].transpose(0, 2, 1), np.nan).astype(np.float64)
        columns = _primary(signal, counts[rows])
        gaps = np.diff(np.where(inside, times[index], np.nan))
        columns |= _added(signal, gaps, sensor) if extended else {}
        parts.append(_by_channel(columns, sensor))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _quantile(ordered: NDArray[np.float64], counts: NDArray[np.int64], share: float) -> NDArray[np.float64]:
    """Of rows whose NaN padding is sorted to the end. `np.nanquantile` loops over rows in Python."""
    place = share * (counts[:, None, None] - 1)
    low, high = (np.take_along_axis(ordered, at.astype(int), -1) for at in (np.floor(place), np.ceil(place)))
    return (low + (high - low) * (place % 1))[..., 0]


def _primary(signal: NDArray[np.float64], counts: NDArray[np.int64]) -> Columns:
    ordered = np.sort(signal)
    lowest, lower, median, upper, highest = (_quantile(ordered, counts, q) for q in (0, 0.25, 0.5, 0.75, 1))
    return {
        "mean": np.nanmean(signal, axis=-1),
        "variance": np.nanvar(signal, axis=-1),
        "mad": _quantile(np.sort(np.abs(signal - median[..., None])), counts, 0.5),
        "max": highest,
        "min": lowest,
        "iqr": upper - lower,
    }


def _added(signal: NDArray[np.float64], gaps: NDArray[np.float64], sensor: SensorSpec) -> Columns:
    columns = {
        "energy": np.nanmean(np.square(signal), axis=-1),
        "samples": np.isfinite(signal[:, 0]).sum(axis=-1),
        "largest_gap": np.nan_to_num(np.fmax.reduce(gaps, axis=-1)),
        "smallest_gap": np.nan_to_num(np.fmin.reduce(gaps, axis=-1)),
    }
    if sensor.kind == units.GPS:
        moves = [at for at, name in enumerate(sensor.channels) if name in ("lat_increment", "long_increment")]
        return columns | {"distance": np.nansum(np.linalg.norm(signal[:, moves], axis=1), axis=-1)}
    slopes, lasting = np.diff(signal), np.nan_to_num(gaps)[:, None]
    return columns | {
        "sma": np.nanmean(np.abs(signal).sum(axis=1), axis=-1),
        "zero_crossings": (signal[..., 1:] * signal[..., :-1] < 0).sum(axis=-1),
        "maxima": ((slopes[..., :-1] > 0) & (slopes[..., 1:] < 0)).sum(axis=-1),
        "minima": ((slopes[..., :-1] < 0) & (slopes[..., 1:] > 0)).sum(axis=-1),
        "time_above_zero": (lasting * (signal[..., :-1] > 0)).sum(axis=-1),
        "time_below_zero": (lasting * (signal[..., :-1] < 0)).sum(axis=-1),
    }


def _by_channel(columns: Columns, sensor: SensorSpec) -> Columns:
    flat = {}
    for name, column in columns.items():
        if column.ndim == 1:
            flat[name] = column
        else:
            flat |= {f"{channel}.{name}": column[:, at] for at, channel in enumerate(sensor.channels)}
    return flat
