"""Labels from a separate table, each row of which gives a start, an end and an activity."""

import re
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
from har_dl.messages import HarError, counted, listing, shortened
from har_dl.sources.names import tidy_names
from har_dl.sources.remarks import Remarks
from har_dl.sources.tables import vocabulary
from har_dl.sources.tables.patterns import stem_of
from har_dl.sources.tables.step1_cells import dates, stamp_zones
from har_dl.sources.tables.step3_samples.timestamps import TICKS_PER_SECOND, unix_unit
from har_dl.sources.tables.step6_labels.label_table import LabelTable, tell_of_instants

_ROW_WORDS = {"sample", "samples", "row", "index", "idx"}
# Units lie a factor of 1,000 apart. This is the middle.
_TOO_LONG = 30
_ALMOST_NONE = 0.05
_UPLOAD_MARK = re.compile(r"(?<=/)[0-9a-f]{8}-(?=[^/]*$)")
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


def labelled(
    targets: Sequence[Target], table: LabelTable, stated: ReadingConfig, remarks: Remarks
) -> list[Recording]:
    """The recordings, with the table's labels in place of their own where it has any for them."""
    rows, path = _Rows(table, stated, remarks), table.cells.path
    found: dict[int, list[tuple[Interval, int]]] = {}
    unused = []
    for (subject, name), own in rows.by_owner().items():
        fitting = [
            number
            for number in _called(name, targets, table, remarks)
            if subject is None or targets[number].recording.subject in (subject, None)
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
                f"{rows.cells.place_of(int(uses.argmax()))} fits several recordings "
                f"({names}). Add a column named recording, with each one's name or file, "
                "or one named subject."
            )
        unused += [row for row in own if not uses[row]]
        for number, intervals in placed.items():
            found.setdefault(number, []).extend(intervals)
    if not found:
        raise HarError(
            f"No interval of {path} lies in a recording. Check its subjects and recordings "
            f"(the data has {listing((each.recording.name for each in targets), 4)}), and give "
            "--timezone if its times are local."
        )
    if unused:
        first = f"{rows.cells.row_word} {rows.cells.lines[min(unused)]}"
        remarks.doubt(
            f"{counted(len(unused), 'interval')} in no recording, the first on {first}.",
            path.name,
        )
    recordings = [
        rows.applied(target.recording, found.get(number, [])) for number, target in enumerate(targets)
    ]
    _doubt_coverage([recordings[number] for number in found], path.name, remarks)
    return recordings


def _called(name: str | None, targets: Sequence[Target], table: LabelTable, remarks: Remarks) -> list[int]:
    if name is None:
        return list(range(len(targets)))
    # A tool keeps its own folders, and Label Studio puts eight digits before an upload's name.
    parts = PurePosixPath(_UPLOAD_MARK.sub("", name.replace("\\", "/"))).parts
    tails = ["/".join(parts[first:]) for first in range(len(parts))] if table.loose_names else []
    for each in (name, *tails):
        if found := [number for number, target in enumerate(targets) if target.is_called(each)]:
            return found
    if table.loose_names and len(targets) == 1 == table.cells.columns[table.columns["recording"]].n_unique():
        text = f"its labels are for '{shortened(name)}', and were used for the only recording."
        remarks.doubt(text, table.cells.path.name)
        return [0]
    return []


def _doubt_coverage(recordings: Sequence[Recording], file: str, remarks: Remarks) -> None:
    shares = {
        each.name: sum(end - start for start, end, _ in each.labels) / float(np.ptp(span_of(each)))
        for each in recordings
    }
    if bare := {name: share for name, share in shares.items() if share < _ALMOST_NONE}:
        remarks.doubt(
            f"its labels cover at most {100 * max(bare.values()):.2g} % of recording {listing(bare, 4)}. "
            "If its times are in another unit, rename their columns to such as start_min and end_min with "
            "--label-columns.",
            file,
        )


class _Rows:
    def __init__(self, table: LabelTable, stated: ReadingConfig, remarks: Remarks) -> None:
        cells, columns = table.cells, table.columns
        self.cells, self._stated, self._on_the_data = cells, stated, table.on_the_data
        if not len(cells):
            raise HarError(f"{cells.path} has no interval with a start and an end.")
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
        instants = [row for row in np.flatnonzero(self._starts == self._ends) if self.labels[row] is not None]
        tell_of_instants(len(instants), cells.path.name, remarks)
        for row in instants:
            self.labels[row] = None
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
            if label is not None and not self._starts[row] <= self._ends[row]:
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
        elif self._unit is None and self._on_the_data:
            ticks = target.ticks_per_second
        elif self._unit is None and latest > (
            most := _TOO_LONG * (last if last < UNIX_SECONDS[0] else last - first)
        ):
            ticks = (
                target.ticks_per_second if target.ticks_per_second > 1 else 1e3 if latest / 1e3 < most else 1
            )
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
                    place = self.cells.place_of(row)
                    later, earliest = shortened(interval.label), shortened(labels[-1].label)
                    raise HarError(f"{place}: '{later}' starts before '{earliest}' has ended. Mend one.")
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
