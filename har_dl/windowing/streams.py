"""Recordings to one flat array per sensor. Training, scoring and prediction all come through here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from har_dl.data.capacity import check_room_for_streams
from har_dl.data.memory import fits_in_ram
from har_dl.data.recording import Recording, Stream
from har_dl.messages import counted, listing, log
from har_dl.windowing.columns import Column, Placed
from har_dl.windowing.inputs import InputSpec, MissingSensorError, SensorSpec, match_streams
from har_dl.windowing.resampling import Values

# For each set of recordings and sensor name, how the last column was built, that column and its values.
ColumnCache = dict[tuple[tuple[Recording, ...], str], tuple[tuple[SensorSpec, int], Column, Values]]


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
    """If there are `deferred` columns, there are no `values`, and windows are read through `in_parts`."""

    spec: InputSpec
    recordings: list[Recording]
    values: dict[str, Values]
    spans: list[Span]
    deferred: dict[str, Column] = field(default_factory=dict)


def flatten(
    recordings: Sequence[Recording], spec: InputSpec, cache: ColumnCache | None = None, defer: bool = False
) -> FlatStreams:
    """Resample and join recordings. Those that lack a sensor are left out with a count, unless all do."""
    matched = _matched(recordings, spec)
    kept, cache = tuple(matched), {} if cache is None else cache
    ends = [max(stream.end for stream in recording.streams.values()) for recording in kept]
    recipes = {
        sensor.name: (sensor, spec.shapes[sensor.name][0] if spec.optional_sensors else 0)
        for sensor in spec.sensors
    }
    streams = {name: [each[position] for each in matched.values()] for position, name in enumerate(recipes)}
    stale = {
        name: Column(sensor, streams[name], ends, blank_rows)
        for name, (sensor, blank_rows) in recipes.items()
        if defer or cache.get((kept, name), (None,))[0] != (sensor, blank_rows)
    }
    if defer:
        return FlatStreams(spec, list(kept), {}, _spans(stale, spec, len(kept)), stale)
    size = sum(4 * column.width * len(column) for column in stale.values())
    check_room_for_streams(size, on_disk := not fits_in_ram(size))
    if on_disk:
        log.info(f"The streams ({size / 1e9:.3g} GB) are too large for memory, so they are mapped from disk.")
    for name, column in stale.items():
        cache[kept, name] = recipes[name], column, column.whole(on_disk)
    spans = _spans({name: cache[kept, name][1] for name in recipes}, spec, len(kept))
    return FlatStreams(spec, list(kept), {name: cache[kept, name][2] for name in recipes}, spans)


def _spans(columns: dict[str, Column], spec: InputSpec, recordings: int) -> list[Span]:
    spans: list[Span] = []
    for number in range(recordings):
        placed = [column.pieces[number] for column in columns.values()]
        if spec.optional_sensors and any(placed):
            placed = [own or [column.absence] for column, own in zip(columns.values(), placed, strict=True)]
        spans += _common_spans(number, placed)
    absent = {name: count for name, column in columns.items() if (count := column.pieces.count([]))}
    if absent and spec.optional_sensors:
        counts = listing(f"'{name}' in {counted(count, 'recording')}" for name, count in absent.items())
        log.info(f"The model does without {counts}.")
    return spans


def _matched(recordings: Sequence[Recording], spec: InputSpec) -> dict[Recording, list[Stream | None]]:
    matched, lacking = {}, []
    for recording in recordings:
        try:
            matched[recording] = match_streams(recording, spec)
        except MissingSensorError as error:
            lacking.append(error)
    if lacking and not matched:
        raise lacking[0]
    if lacking:
        log.warning(f"Left out {counted(len(lacking), 'recording')} for want of a sensor. {lacking[0]}")
    return matched


def _common_spans(recording: int, sensors: list[list[Placed]]) -> Iterator[Span]:
    cursors = [0] * len(sensors)
    while all(cursor < len(pieces) for cursor, pieces in zip(cursors, sensors, strict=True)):
        current = [pieces[cursor] for cursor, pieces in zip(cursors, sensors, strict=True)]
        starts, ends, rows, counts, rates = zip(*current, strict=True)
        if max(starts) < min(ends):
            yield Span(recording, max(starts), min(ends), *map(np.array, (starts, rows, counts, rates)))
        cursors[ends.index(min(ends))] += 1
