"""Recordings to one flat array per sensor. Training, scoring and prediction all come through here."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from har_dl.data import clock
from har_dl.data.inputs import InputSpec, MissingSensorError, SensorSpec, match_streams
from har_dl.data.recording import Recording, Stream
from har_dl.data.resampling import Values, resample
from har_dl.messages import counted, listing, log

_TOO_SLOW_RATIO = 0.6
_SAMPLES_TO_TELL_A_RATE = 10
# Finite, because it is multiplied by a rate of 0.
_FOREVER = 1e300


class _Placed(NamedTuple):
    """A gap-free piece of one sensor, and the row where it lies in the flat array."""

    start: float
    end: float
    row: int
    count: int  # type: ignore[assignment]
    rate: float


class Span(NamedTuple):
    """A time in one recording through which every sensor runs without a gap.

    The arrays describe, for each sensor, the piece that covers the span. An absent sensor has rate 0:
    all of its windows are one block of NaN, which is how a network learns of the absence.
    """

    recording: int
    start: float
    end: float
    piece_starts: NDArray[np.float64]
    piece_rows: NDArray[np.int64]
    piece_counts: NDArray[np.int64]
    piece_rates: NDArray[np.float64]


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
    absent: Counter[str] = Counter()
    columns = [_Column(sensor, spec.shapes[sensor.name][0]) for sensor in spec.sensors]
    spans: list[Span] = []
    for recording in recordings:
        try:
            streams = match_streams(recording, spec)
        except MissingSensorError as error:
            lacking.append(error)
            continue
        until = max(stream.end for stream in recording.streams.values())
        placed = [
            [] if stream is None else column.add(stream, until)
            for column, stream in zip(columns, streams, strict=True)
        ]
        if spec.optional_sensors and any(placed):
            absent.update(column.sensor.name for column, own in zip(columns, placed, strict=True) if not own)
            placed = [own or [column.absence()] for column, own in zip(columns, placed, strict=True)]
        spans += _common_spans(len(kept), placed)
        kept.append(recording)
    if lacking and not kept:
        raise lacking[0]
    if lacking:
        log.warning(f"Left out {counted(len(lacking), 'recording')} for want of a sensor. {lacking[0]}")
    if absent:
        counts = listing(f"'{name}' in {counted(count, 'recording')}" for name, count in absent.items())
        log.info(f"The model does without {counts}.")
    return FlatStreams(spec, kept, {column.sensor.name: column.joined() for column in columns}, spans)


class _Column:
    """One sensor's pieces, in the order in which they will lie in its flat array."""

    def __init__(self, sensor: SensorSpec, window_length: int) -> None:
        self.sensor = sensor
        self._window_length = window_length
        self._pieces: list[Values] = []
        self._rows = 0
        self._absence: _Placed | None = None

    def add(self, stream: Stream, until: float) -> list[_Placed]:
        sensor = self.sensor
        order = [stream.channels.index(channel) for channel in sensor.channels]
        if stream.channels != sensor.channels:
            stream = stream.with_values(stream.values[:, order])
        return [
            _Placed(start, start + len(values) / sensor.rate, self._append(values), len(values), sensor.rate)
            for start, values in resample(stream, sensor.rate, self._gap(stream), sensor.resampling, until)
        ]

    def absence(self) -> _Placed:
        if self._absence is None:
            block = np.full((self._window_length, len(self.sensor.channels)), np.nan, dtype=np.float32)
            self._absence = _Placed(-_FOREVER, _FOREVER, self._append(block), len(block), 0.0)
        return self._absence

    def joined(self) -> Values:
        flat = np.empty((self._rows, len(self.sensor.channels)), dtype=np.float32)
        return np.concatenate(self._pieces, out=flat) if self._pieces else flat

    def _append(self, values: Values) -> int:
        self._pieces.append(values)
        self._rows += len(values)
        return self._rows - len(values)

    def _gap(self, stream: Stream) -> float:
        """The sensor's limit, unless this stream is so much slower that its usual steps would be gaps."""
        sensor = self.sensor
        if sensor.resampling == "hold" or len(stream) < _SAMPLES_TO_TELL_A_RATE:
            return sensor.max_gap
        if stream.rate < _TOO_SLOW_RATIO * min(sensor.rate, sensor.recorded_rate):
            log.warning(
                f"Sensor '{sensor.name}' is recorded at about {stream.rate:.2g} Hz and the model takes "
                f"{sensor.rate:g} Hz. Resampling cannot bring back the faster movement."
            )
        slow = stream.rate < _TOO_SLOW_RATIO * sensor.recorded_rate
        return max(sensor.max_gap, clock.gap_limit(stream.rate)) if slow else sensor.max_gap


def _common_spans(recording: int, sensors: list[list[_Placed]]) -> Iterator[Span]:
    cursors = [0] * len(sensors)
    while all(cursor < len(pieces) for cursor, pieces in zip(cursors, sensors, strict=True)):
        current = [pieces[cursor] for cursor, pieces in zip(cursors, sensors, strict=True)]
        starts, ends, rows, counts, rates = zip(*current, strict=True)
        if max(starts) < min(ends):
            yield Span(recording, max(starts), min(ends), *map(np.array, (starts, rows, counts, rates)))
        cursors[ends.index(min(ends))] += 1
