"""Recordings to one flat array per sensor. Training, scoring and prediction all come through here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from har_dl.data.inputs import InputSpec, MissingSensorError, SensorSpec, match_streams
from har_dl.data.recording import Recording, Stream
from har_dl.data.resampling import Values, resample
from har_dl.messages import counted, log

_TOO_SLOW_RATIO = 0.6


class _Placed(NamedTuple):
    """A gap-free piece of one sensor, and the row where it lies in the flat array."""

    start: float
    end: float
    row: int
    count: int  # type: ignore[assignment]


class Span(NamedTuple):
    """A time in one recording through which every sensor runs without a gap.

    The arrays describe, for each sensor, the piece that covers the span.
    """

    recording: int
    start: float
    end: float
    piece_starts: NDArray[np.float64]
    piece_rows: NDArray[np.int64]
    piece_counts: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class FlatStreams:
    spec: InputSpec
    recordings: list[Recording]
    values: dict[str, Values]
    spans: list[Span]


def flatten(recordings: Sequence[Recording], spec: InputSpec) -> FlatStreams:
    """Resample and join recordings. Those that lack a sensor are left out with a count, unless all do."""
    kept: list[Recording] = []
    lacking: list[MissingSensorError] = []
    parts: list[list[Values]] = [[] for _ in spec.sensors]
    rows = [0] * len(spec.sensors)
    spans: list[Span] = []
    for recording in recordings:
        try:
            streams = match_streams(recording, spec)
        except MissingSensorError as error:
            lacking.append(error)
            continue
        placed: list[list[_Placed]] = [[] for _ in spec.sensors]
        for position, (sensor, stream) in enumerate(zip(spec.sensors, streams, strict=True)):
            _warn_if_too_slow(stream, sensor)
            order = [stream.channels.index(channel) for channel in sensor.channels]
            for start, values in resample(stream, sensor.rate, spec.max_gap):
                end = start + len(values) / sensor.rate
                placed[position].append(_Placed(start, end, rows[position], len(values)))
                parts[position].append(values if stream.channels == sensor.channels else values[:, order])
                rows[position] += len(values)
        spans += _common_spans(len(kept), placed)
        kept.append(recording)
    if lacking and not kept:
        raise lacking[0]
    if lacking:
        log.warning(f"Left out {counted(len(lacking), 'recording')} for want of a sensor. {lacking[0]}")
    flat = {
        sensor.name: _joined(pieces, len(sensor.channels))
        for sensor, pieces in zip(spec.sensors, parts, strict=True)
    }
    return FlatStreams(spec, kept, flat, spans)


def _joined(pieces: list[Values], channels: int) -> Values:
    flat = np.empty((sum(map(len, pieces)), channels), dtype=np.float32)
    return np.concatenate(pieces, out=flat) if pieces else flat


def _warn_if_too_slow(stream: Stream, sensor: SensorSpec) -> None:
    if stream.rate < _TOO_SLOW_RATIO * sensor.rate:
        log.warning(
            f"Sensor '{sensor.name}' is recorded at about {stream.rate:.2g} Hz and the model takes "
            f"{sensor.rate:g} Hz. Interpolation cannot bring back the faster movement."
        )


def _common_spans(recording: int, sensors: list[list[_Placed]]) -> Iterator[Span]:
    cursors = [0] * len(sensors)
    while all(cursor < len(pieces) for cursor, pieces in zip(cursors, sensors, strict=True)):
        current = [pieces[cursor] for cursor, pieces in zip(cursors, sensors, strict=True)]
        starts, ends, rows, counts = zip(*current, strict=True)
        if max(starts) < min(ends):
            yield Span(recording, max(starts), min(ends), np.array(starts), np.array(rows), np.array(counts))
        cursors[ends.index(min(ends))] += 1
