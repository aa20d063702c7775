"""Labels from a separate table, each row of which gives a start, an end and an activity."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

import numpy as np
import polars as pl

from har_dl.config import ReadingConfig
from har_dl.data.clock import UNIX_SECONDS, Times
from har_dl.data.local_time import has_dates, span_of
from har_dl.data.recording import Interval, Recording
from har_dl.data.zones import checked_zone
from har_dl.messages import HarError, counted, listing
from har_dl.sources.names import tidy_names
from har_dl.sources.remarks import Remarks
from har_dl.sources.tables import vocabulary
from har_dl.sources.tables.patterns import stem_of
from har_dl.sources.tables.step1_cells import dates, stamp_zones
from har_dl.sources.tables.step1_cells.cells import Cells, Table
from har_dl.sources.tables.step3_samples.timestamps import TICKS_PER_SECOND, unix_unit

_EDGE_WORDS = {
    "start": {"start", "begin", "onset", "from", "first", "starttime"},
    "end": {"end", "stop", "offset", "to", "until", "last", "finish", "endtime"},
    "duration": {"duration", "length"},
    "recording": {"file", "filename", "path"},
}
_ROW_WORDS = {"sample", "samples", "row", "index", "idx"}
# Units lie a factor of 1,000 apart. This is the middle.
_TOO_LONG = 30
_OWN_CLOCK, _TIMES_OF_DAY = "on the recording's clock", "as times of day"


@dataclass(frozen=True)
class Target:
    """A recording, the names that a row may call it by, and what its files' clock is like."""

    recording: Recording
    names: Sequence[str] = ()
    ticks_per_second: float = 1.0
    shows_local_time: bool = False

    def is_called(self, name: str) -> bool:
        wanted = "/" + "/".join(map(stem_of, PurePosixPath(name.replace("\\", "/")).parts)).casefold()
        return any(f"/{each}".casefold().endswith(wanted) for each in (self.recording.name, *self.names))


def label_columns(header: Sequence[str]) -> dict[str, int]:
    found: dict[str, int] = {}
    for column, title in enumerate(header):
        words = vocabulary.words_and_unit(title)[0]
        edge = next((role for role, known in _EDGE_WORDS.items() if known & set(words)), None)
        role = edge or (vocabulary.role_of(words) or (" ".join(words),))[0]
        found.setdefault(role, column)
    return found


def holds_intervals(columns: Mapping[str, int]) -> bool:
    return {"start", "label"} <= columns.keys() and bool(columns.keys() & {"end", "duration"})


def labelled(
    targets: Sequence[Target], table: Table, stated: ReadingConfig, remarks: Remarks
) -> list[Recording]:
    """The recordings, with the table's labels in place of their own where it has any for them."""
    columns = label_columns(table.head.header)
    if "label" not in columns or not columns.keys() & {"start", "time", "recording"}:
        raise HarError(
            f"{table.path} needs columns named start, end and label, and may have subject and recording. "
            f"Its columns: {listing(filter(None, table.head.header))}."
        )
    rows = _Rows(_whole(table), columns, stated)
    found: dict[int, list[tuple[Interval, int]]] = {}
    unused = []
    for (subject, name), own in rows.by_owner().items():
        fitting = [
            number
            for number, target in enumerate(targets)
            if (name is None or target.is_called(name))
            and (subject is None or target.recording.subject in (subject, None))
        ]
        placed = {number: rows.on_clock_of(targets[number], own, remarks) for number in fitting}
        placed = {number: intervals for number, intervals in placed.items() if intervals}
        uses = np.bincount(
            [row for intervals in placed.values() for _, row in intervals], minlength=len(rows.labels)
        )
        if uses.max(initial=0) > 1 and not (
            rows.dated and name is None and len({targets[n].recording.subject for n in placed}) == 1
        ):
            names = listing((targets[number].recording.name for number in placed), 3)
            raise HarError(
                f"{table.path}, line {rows.cells.lines[uses.argmax()]} fits several recordings ({names}). "
                "Add a column named recording, with each one's name or file, or one named subject."
            )
        unused += [row for row in own if not uses[row]]
        for number, intervals in placed.items():
            found.setdefault(number, []).extend(intervals)
    if not found:
        raise HarError(
            f"No interval of {table.path} lies in a recording. Check its subjects and recordings "
            f"(the data has {listing((each.recording.name for each in targets), 4)}), and give "
            "--timezone if its times are local."
        )
    if unused:
        first = rows.cells.lines[min(unused)]
        remarks.doubt(
            f"{counted(len(unused), 'interval')} in no recording, the first on line {first}.", table.path.name
        )
    return [rows.applied(target.recording, found.get(number, [])) for number, target in enumerate(targets)]


def _whole(table: Table) -> Cells:
    blocks = list(table.blocks({}))
    columns = [pl.concat(parts) for parts in zip(*(block.columns for block in blocks), strict=True)]
    return replace(blocks[0], columns=columns, lines=np.concatenate([block.lines for block in blocks]))


class _Rows:
    def __init__(self, cells: Cells, columns: Mapping[str, int], stated: ReadingConfig) -> None:
        self.cells, self._stated = cells, stated
        self.labels, self._subjects, self._names = (
            tidy_names(cells.columns[columns[role]]).to_list() if role in columns else [None] * len(cells)
            for role in ("label", "subject", "recording")
        )
        start = columns.get("start", columns.get("time"))
        self._numeric, self._in_rows, self._local = True, False, False
        self._unit: str | None = None
        self._starts, self._ends = np.full(len(cells), -np.inf), np.full(len(cells), np.inf)
        if start is not None:
            self._read_times(start, columns)
        self.dated = bool(np.nanmedian(self._starts) > UNIX_SECONDS[0] * TICKS_PER_SECOND[self._unit or "s"])

    def _read_times(self, start: int, columns: Mapping[str, int]) -> None:
        cells, words = self.cells, set(vocabulary.words_of(self.cells.header[start]))
        if words & {"frame", "frames"}:
            raise HarError(
                f"{cells.path} counts frames, whose rate is unknown. Write seconds, or start_sample."
            )
        self._numeric, self._starts = cells.is_numeric(start), self._edges(start)
        self._in_rows = self._numeric and bool(_ROW_WORDS & words)
        stated = vocabulary.time_unit_in(cells.header[start]) or unix_unit(float(np.nanmedian(self._starts)))
        self._unit = stated if self._numeric else "s"
        if "end" in columns:
            self._ends = self._edges(columns["end"])
        elif "duration" in columns:
            unit = vocabulary.time_unit_in(cells.header[columns["duration"]])
            self._unit = self._unit or (unit and "s")
            scale = TICKS_PER_SECOND[self._unit or "s"] / TICKS_PER_SECOND[unit or self._unit or "s"]
            self._ends = self._starts + self._edges(columns["duration"]) * scale
        else:
            last: dict[object, int] = {}
            for row, owner in enumerate(zip(self._subjects, self._names, strict=True)):
                if owner in last:
                    self._ends[last[owner]] = self._starts[row]
                last[owner] = row
        for row, label in enumerate(self.labels):
            if label is not None and not self._starts[row] < self._ends[row]:
                raise cells.error_at(start, row, "starts an interval that does not end after it")

    def by_owner(self) -> dict[tuple[str | None, str | None], list[int]]:
        owners: dict[tuple[str | None, str | None], list[int]] = {}
        for row, owner in enumerate(zip(self._subjects, self._names, strict=True)):
            if self.labels[row] is not None:
                owners.setdefault(owner, []).append(row)
        return owners

    def on_clock_of(self, target: Target, rows: list[int], remarks: Remarks) -> list[tuple[Interval, int]]:
        first, last = span_of(target.recording)
        ticks, latest = TICKS_PER_SECOND[self._unit or "s"], np.nan_to_num(self._ends[rows], posinf=0).max()
        if self._in_rows:
            ticks = max(each.rate for each in target.recording.streams.values())
        elif self._unit is None and latest > _TOO_LONG * (last if last < UNIX_SECONDS[0] else last - first):
            ticks = target.ticks_per_second
        zone, epoch = target.recording.timezone, target.recording.epoch or 0.0
        edges = np.stack([self._starts[rows], self._ends[rows]], axis=1) / ticks

        def on_the_clock(moments: Times) -> Times:
            if self._local and zone:
                moments, known = moments.copy(), np.isfinite(moments)
                moments[known] = stamp_zones.as_unix(moments[known], zone)
            return moments - epoch

        readings = {}
        if self.dated:
            readings[_OWN_CLOCK] = on_the_clock(edges)
        else:
            if not self._in_rows and first < UNIX_SECONDS[0]:
                readings[_OWN_CLOCK] = edges
            if not self._numeric and has_dates(target.recording):
                day = (first + epoch + stamp_zones.offset_at(zone, first + epoch)) // dates.DAY
                readings[_TIMES_OF_DAY] = on_the_clock(edges + day * dates.DAY)
            readings["from each recording's start"] = edges + first
        for meaning, placed in readings.items():
            starts, ends = np.maximum(placed[:, 0], first), np.minimum(placed[:, 1], last)
            if (inside := np.flatnonzero(starts < ends)).size:
                unit = (
                    "samples"
                    if self._in_rows
                    else next((u for u, each in TICKS_PER_SECOND.items() if each == ticks), "ticks")
                )
                remarks.note(
                    f"its intervals were read{f' in {unit},' * self._numeric} {meaning}.",
                    self.cells.path.name,
                )
                by_wall_clock = self._local and (self.dated or meaning == _TIMES_OF_DAY)
                if by_wall_clock and not zone and not target.shows_local_time:
                    text = (
                        "its times state no zone and were taken as UTC. If they are local, give --timezone."
                    )
                    remarks.doubt(text, self.cells.path.name)
                return [
                    (Interval(starts[at], ends[at], str(self.labels[rows[at]])), rows[at]) for at in inside
                ]
        return []

    def applied(self, recording: Recording, found: list[tuple[Interval, int]]) -> Recording:
        if not found:
            return recording
        labels: list[Interval] = []
        for interval, row in sorted(found):
            if labels and interval.start < labels[-1].end - 1e-6:
                if interval.label != labels[-1].label:
                    place = f"{self.cells.path}, line {self.cells.lines[row]}"
                    raise HarError(
                        f"{place}: '{interval.label}' starts before '{labels[-1].label}' has ended. Mend one."
                    )
                earlier = labels.pop()
                interval = Interval(earlier.start, max(earlier.end, interval.end), interval.label)
            labels.append(interval)
        if len(subjects := {name for _, row in found if (name := self._subjects[row])}) > 1:
            raise HarError(
                f"{self.cells.path} gives recording '{recording.name}' to subjects "
                f"{listing(sorted(subjects))}. "
                "Add a column named recording, or read subjects from paths with --pattern."
            )
        return replace(recording, labels=labels, subject=recording.subject or next(iter(subjects), None))

    def _edges(self, column: int) -> Times:
        if self.cells.is_numeric(column):
            return np.asarray(self.cells.numbers(column), dtype=np.float64)
        text = self.cells.columns[column]
        if text.dtype == pl.String and (short := text.str.contains(r"^\d+:\d\d$").fill_null(False)).any():
            problem = "may be hours or minutes. Write hours, minutes and seconds, as in 0:01:30"
            raise self.cells.error_at(column, int(short.arg_true()[0]), problem)
        order = self._stated.dates or dates.shown_order([text])
        zone = checked_zone(self._stated.timezone)
        seconds, marks = dates.parse_stamps(self.cells, column, order, zone)
        # Local times are placed later, in the zone of each recording.
        self._local = marks is None
        return dates.parse_stamps(self.cells, column, order, None)[0] if self._local else seconds
