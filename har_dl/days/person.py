"""The timelines of one person as one account of their time, in which each moment counts once."""

import datetime
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from har_dl.data.clock import Times
from har_dl.data.local_time import Calendar, calendar_of
from har_dl.data.recording import Recording
from har_dl.days import intervals
from har_dl.days.intervals import Intervals
from har_dl.days.nonwear import NonwearRule, not_worn, unix_span
from har_dl.messages import listing, log, natural_order
from har_dl.recognition.timeline import Timeline

RECORDED, NOT_WORN, MISSING = "recorded", "not worn", "missing"

# Less than this is the rounding of clocks, and neither an overlap nor the start of another day.
_NEGLIGIBLE_SECONDS = 0.01


class Day(NamedTuple):
    """`seconds` has each activity, then time not worn, then missing time. They add up to the day's length."""

    date: datetime.date
    start: float
    end: float
    seconds: Times

    @property
    def is_empty(self) -> bool:
        return bool(self.seconds[:-1].sum() < _NEGLIGIBLE_SECONDS)


@dataclass(frozen=True, eq=False)
class Person:
    """`spent` has the Unix times of each activity, and last those at which the device was not worn."""

    name: str
    calendar: Calendar
    spent: list[Intervals]

    def seconds_between(self, edges: Times) -> Times:
        """`[steps, activities + 2]`, in the order of `Day.seconds`."""
        known = np.column_stack([intervals.seconds_between(each, edges) for each in self.spent])
        return np.column_stack([known, (np.diff(edges) - known.sum(axis=1)).clip(0)])

    def days(self) -> list[Day]:
        """Every local day from the first with data to the last."""
        times = np.concatenate(self.spent)
        first = self.calendar.local(times.min() + _NEGLIGIBLE_SECONDS).date()
        last = self.calendar.local(times.max() - _NEGLIGIBLE_SECONDS).date()
        dates = [first + datetime.timedelta(days) for days in range((last - first).days + 2)]
        edges = [self.calendar.midnight(date) for date in dates]
        return list(map(Day, dates, edges, edges[1:], self.seconds_between(np.array(edges))))


def people_of(
    timelines: Mapping[Recording, Timeline], activities: Sequence[str], rule: NonwearRule
) -> list[Person]:
    groups: dict[str, list[Recording]] = defaultdict(list)
    subjects = {each.subject for each in timelines}
    for recording in sorted(timelines, key=lambda each: (unix_span(each)[0], each.name)):
        stand_in = f"recording {recording.name}" if recording.name in subjects else recording.name
        groups[stand_in if recording.subject is None else recording.subject].append(recording)
    return [
        _person(name, {each: timelines[each] for each in groups[name]}, activities, rule)
        for name in sorted(groups, key=natural_order)
    ]


def tell_about_people(recordings: Sequence[Recording]) -> None:
    """What the user may want to put right, before waiting for the predictions."""
    if len(recordings) > 1 and (nameless := [each.name for each in recordings if each.subject is None]):
        log.warning(
            f"No subject is known for {listing(nameless, 3)}, so each recording counts as a person of its "
            "own. To join one person's files, say where their name is in the path with --pattern, such as "
            "'{subject}/*'."
        )
    if unzoned := [each.name for each in recordings if not each.timezone and each.epoch is None]:
        log.warning(
            f"No time zone is known for {listing(unzoned, 3)}. Dates are taken as written, and Unix time as "
            "UTC. For local days, name the zone with --timezone, such as Europe/Berlin."
        )


def _person(
    name: str, timelines: Mapping[Recording, Timeline], activities: Sequence[str], rule: NonwearRule
) -> Person:
    """Where recordings overlap, a worn device beats one that is not, and then the earlier recording wins."""
    idle, still = len(activities), not_worn(list(timelines), rule)
    numbers = {activity: number for number, activity in enumerate(activities)}
    segments = {
        recording: np.array([each[:2] for each in timeline.segments]) + calendar_of(recording).epoch
        for recording, timeline in timelines.items()
    }
    edges = np.unique(np.concatenate([*segments.values(), *still.values()]))
    codes: NDArray[np.int64] = np.full(len(edges) - 1, -1)
    twice = 0.0
    for recording, own in segments.items():
        first, beyond = np.searchsorted(edges, [own[0, 0], own[-1, 1]])
        moments, before = edges[first:beyond], codes[first:beyond]
        rows = intervals.rows_at(own, moments)
        found = np.array([numbers[each.activity] for each in timelines[recording].segments])[rows]
        found[intervals.rows_at(still[recording], moments) >= 0] = idle
        twice += np.diff(edges[first : beyond + 1])[(rows >= 0) & (before >= 0)].sum()
        np.copyto(before, found, where=(rows >= 0) & ((before < 0) | (before == idle)))
    if twice >= 6:
        log.info(f"The recordings of '{name}' overlap by {twice / 60:,.1f} minutes, which are counted once.")
    pieces = np.column_stack([edges[:-1], edges[1:]])
    spent = [intervals.joined(pieces[codes == code]) for code in range(idle + 1)]
    return Person(name, Calendar(_zone(name, list(timelines))), spent)


def _zone(name: str, recordings: Sequence[Recording]) -> str | None:
    zones = list(dict.fromkeys(each.timezone for each in recordings if each.timezone))
    if len(zones) > 1:
        log.warning(
            f"The recordings of '{name}' are in several time zones ({listing(zones)}), and the days are "
            "those of the first. If the clocks changed between them, name the place with --timezone, such as "
            "Europe/Berlin."
        )
    return zones[0] if zones else None
