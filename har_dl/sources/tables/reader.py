"""Tables to a data set."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from har_dl.data import clock, units
from har_dl.data.dataset import Dataset
from har_dl.data.recording import Recording, Stream
from har_dl.messages import HarError, counted, listing, unknown
from har_dl.sources.tables import rows
from har_dl.sources.tables.columns import SensorColumns, find_layout
from har_dl.sources.tables.delimited import Cells, read_cells
from har_dl.sources.tables.timestamps import raw_stamps, seconds_per_tick
from har_dl.sources.tables.unit_inference import Reading, Samples, infer_reading, stated_reading

SUFFIXES = (".csv", ".tsv")

# Beyond this share of samples on a repeated timestamp, the column is no clock for them.
_MOST_CLASHES = 0.3


@dataclass(frozen=True)
class TableOptions:
    """`units` is what the user states; `trained_units` is how a model's training files were read."""

    rate: float | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    trained_units: Mapping[str, str] = field(default_factory=dict)


@dataclass
class _Table:
    path: Path
    sensors: list[SensorColumns]
    values: dict[str, Samples]
    times: clock.Times | None
    names: dict[str, pl.Series]
    readings: dict[str, Reading] = field(default_factory=dict)


class TableReader:
    """Reads files together, so that one whose unit is unclear can follow the others."""

    def __init__(self, options: TableOptions) -> None:
        self._options = options
        self.seconds_per_tick: dict[Path, float | None] = {}
        self._notes: list[str] = []
        self._doubts: list[str] = []
        self._dropped: Counter[tuple[str, str]] = Counter()

    def read(self, files: Sequence[Path], name: str) -> Dataset:
        return self.read_cells((read_cells(path, self._notes, self._doubts) for path in files), name)

    def read_cells(self, sources: Iterable[Cells], name: str) -> Dataset:
        tables = list(map(self._parse, sources))
        files = [table.path for table in tables]
        sensors = list(dict.fromkeys(sensor for table in tables for sensor in table.values))
        for sensor in sorted(set(self._options.units) - set(sensors)):
            raise unknown("sensor in --unit", sensor, sensors)
        self._settle_units(tables)
        stems = Counter(path.stem for path in files)
        recordings: dict[str, Recording] = {}
        for table in tables:
            stem = (
                table.path.stem
                if stems[table.path.stem] == 1
                else f"{table.path.parent.name}/{table.path.stem}"
            )
            for recording in self._recordings(table, stem, taken=recordings):
                recordings[recording.name] = recording
        if not recordings:
            raise HarError(f"There is no row with a time and a sensor value in {listing(map(str, files))}.")
        for (file, reason), count in self._dropped.items():
            if count:
                self._doubts.append(f"{file}: left out {counted(count, 'sample')} {reason}.")
        self._doubt_lookalikes({each.subject for each in recordings.values() if each.subject})
        notes, doubts = list(dict.fromkeys(self._notes)), list(dict.fromkeys(self._doubts))
        return Dataset(list(recordings.values()), name=name, notes=notes, warnings=doubts)

    def _doubt_lookalikes(self, subjects: set[str]) -> None:
        spellings: dict[str, list[str]] = {}
        for subject in sorted(subjects):
            spellings.setdefault(unicodedata.normalize("NFKC", subject).casefold().rstrip("."), []).append(
                subject
            )
        self._doubts += [
            f"Subjects {listing(names)} count as different people. If they are one, spell them alike."
            for names in spellings.values()
            if len(names) > 1
        ]

    def _parse(self, cells: Cells) -> _Table:
        path, layout = cells.path, find_layout(cells)
        if layout.unused:
            self._notes.append(f"Columns not used: {listing(layout.unused)}.")
        times = self.seconds_per_tick[path] = None
        if (column := layout.roles.get("time")) is not None:
            stamps = raw_stamps(cells, column)
            tick = seconds_per_tick(cells, column, stamps, layout.time_unit, self._options.rate, self._notes)
            self.seconds_per_tick[path], times = tick, None if tick is None else stamps * tick
        elif self._options.rate is None:
            raise HarError(
                f"{path} has no time column. Name one 'time', or give the sampling rate with --rate. "
                f"Its columns: {listing(cells.header)}."
            )
        with np.errstate(over="ignore"):
            values = {
                sensor.name: np.stack(
                    [cells.numbers(c).astype(np.float32) for c in sensor.channels.values()], 1
                )
                for sensor in layout.sensors
            }
        names = {
            role: rows.read_names(cells, layout.roles.get(role)) for role in ("subject", "recording", "label")
        }
        return _Table(path, layout.sensors, values, times, names)

    def _settle_units(self, tables: list[_Table]) -> None:
        inferred: list[tuple[_Table, str]] = []
        clear: dict[str, set[Reading]] = {}
        for table in tables:
            # Accelerometers go first, because they help to judge the others.
            for sensor in sorted(table.sensors, key=lambda each: each.kind != units.ACCELERATION):
                reading = stated_reading(sensor, self._options.units)
                if reading is None:
                    reading = self._inferred_reading(table, sensor)
                    inferred.append((table, sensor.name))
                    if reading.certain and reading.unit:
                        clear.setdefault(sensor.name, set()).add(reading)
                table.readings[sensor.name] = reading
        for table, name in inferred:
            reading = table.readings[name]
            if not (reading.certain and reading.unit) and len(clear.get(name, ())) == 1:
                (reading,) = clear[name]
            elif not reading.certain:
                trained = units.parse_unit(self._options.trained_units.get(name, ""))
                reading = reading._replace(unit=trained) if trained in units.UNITS[reading.kind] else reading
            table.readings[name] = reading
            self._tell_inference(name, reading)

    def _inferred_reading(self, table: _Table, sensor: SensorColumns) -> Reading:
        beside = {
            other.name: (reading, table.values[other.name])
            for other in table.sensors
            if other.placement == sensor.placement
            and (reading := table.readings.get(other.name))
            and reading.kind == units.ACCELERATION
            and reading.unit
        }
        reading = infer_reading(sensor, table.values[sensor.name], beside)
        if self._options.trained_units.get(sensor.name) == "":
            # The model learned from such values as they were, so they stay as they are.
            return Reading(sensor.kind, "", certain=sensor.kind == units.UNKNOWN)
        return reading

    def _tell_inference(self, name: str, reading: Reading) -> None:
        if not reading.certain:
            self._doubts.append(
                f"Sensor '{name}' states no unit and its values do not tell; they were read as "
                f"{reading.unit or units.si_unit(reading.kind)}. If that is wrong, use --unit {name}=UNIT "
                f"({listing(units.UNITS[reading.kind])})."
            )
        elif reading.unit:
            self._notes.append(
                f"Sensor '{name}' states no unit and was read as {reading.kind} in {reading.unit}."
            )

    def _recordings(self, table: _Table, stem: str, taken: Mapping[str, Recording]) -> Iterator[Recording]:
        groups = list(rows.group_rows(table.names["subject"], table.names["recording"]))
        for subject, session, members in groups:
            base = "-".join(filter(None, (stem, subject, session))) if len(groups) > 1 else stem
            for run, times in self._runs(table, members):
                streams = {
                    sensor.name: stream
                    for sensor in table.sensors
                    if (stream := self._stream(table, sensor, run, times)) is not None
                }
                name, take = base, 1
                while name in taken:
                    take += 1
                    name = f"{base}-{take}"
                if streams:
                    yield Recording(
                        name, streams, subject, rows.label_intervals(table.names["label"][run], times)
                    )

    def _runs(self, table: _Table, members: rows.Rows) -> list[tuple[rows.Rows, clock.Times]]:
        if table.times is None:
            assert self._options.rate is not None
            return [
                (run, np.arange(len(run)) / self._options.rate) for run in rows.split_into_blocks(members)
            ]
        timed = members[np.isfinite(table.times[members])]
        self._dropped[table.path.name, "with no time"] += len(members) - len(timed)
        runs = rows.split_at_restarts(timed, table.times) if len(timed) else []
        if len(runs) > 1:
            self._notes.append("Where time jumps back, a new recording starts.")
        if any((np.diff(run) < 0).any() for run in runs):
            self._doubts.append(f"{table.path.name}: some rows were out of order and were sorted by time.")
        return [(run, table.times[run]) for run in runs]

    def _stream(
        self, table: _Table, sensor: SensorColumns, run: rows.Rows, times: clock.Times
    ) -> Stream | None:
        values = table.values[sensor.name][run]
        present = np.isfinite(values).all(axis=1)
        self._dropped[table.path.name, f"of '{sensor.name}' with a missing value"] += int((~present).sum())
        values, times = values[present], times[present]
        if not len(values):
            return None
        repeats = np.append(False, np.diff(times) == 0)
        if (repeats[1:] & (values[1:] != values[:-1]).any(axis=1)).sum() > _MOST_CLASHES * len(values):
            raise HarError(
                f"{table.path}: many rows of one subject share a timestamp but differ in value. "
                "If the clock is too coarse, give the rate with --rate; if they are separate takes, "
                "add a 'recording' column."
            )
        self._dropped[table.path.name, f"of '{sensor.name}' with a repeated timestamp"] += int(repeats.sum())
        reading = table.readings[sensor.name]
        return Stream(
            values[~repeats],
            times=times[~repeats],
            kind=reading.kind,
            unit=reading.unit,
            channels=list(sensor.channels),
            placement=sensor.placement,
        )
