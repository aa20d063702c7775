"""The page of days. Its strips are SVG paths, whose size does not grow with the number of bouts."""

import colorsys
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from har_dl.days.nonwear import NonwearRule
from har_dl.days.person import Day, Person

PAGE_BEGINNING = "<!DOCTYPE html>\n<!-- har_dl days -->"

_SLOT_SECONDS = 180
_SLOTS = 86_400 // _SLOT_SECONDS
# A lane is this many units high. The lowest mark is still plain to see, however short its bout.
_LANE, _LOWEST, _HIGHEST = 16, 4, 14
_LEAST_SECONDS = 0.05
# Every recording begins and ends with a little missing time, and a mark for each would only distract.
_LEAST_MISSING_SECONDS = 5.0
_COLOURS = ("#3b7dbf", "#e8842c", "#2a9d68", "#cf3f4d", "#8b5fbf", "#8c5a44", "#d96fb0", "#a3a520", "#1fb1c1")


class Strip(NamedTuple):
    """`lanes` has a path for each activity. The other paths fill the strip's height."""

    lanes: list[str]
    not_worn: str
    missing: str
    skipped: str
    repeated: str


def render_days(
    people: Sequence[Person],
    activities: Sequence[str],
    rule: NonwearRule,
    model: str,
    warnings: Sequence[str],
) -> str:
    from har_dl.reports.html import render  # matplotlib is slow to import, and a table of days needs none

    return render(
        "days",
        people=[_section(each) for each in people],
        activities=activities,
        colours=[_colour(number) for number in range(len(activities))],
        rule=rule,
        model=model,
        warnings=warnings,
        slots=_SLOTS,
        slot_minutes=_SLOT_SECONDS // 60,
        height=_LANE * len(activities),
        lane=_LANE,
        duration=duration,
    )


def duration(seconds: float) -> str:
    if round(seconds) < 60:
        return f"{seconds:.0f} s" if round(seconds) else "0"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours:,} h {minutes:02} min" if hours else f"{minutes} min"


def strip_of(person: Person, day: Day) -> Strip:
    """The axis is the wall clock. An hour that it repeats is drawn once, with the shares of both."""
    edges = np.append(np.arange(day.start, day.end, _SLOT_SECONDS), day.end)
    moments = map(person.calendar.local, edges[:-1].tolist())
    slots = [(3600 * each.hour + 60 * each.minute) // _SLOT_SECONDS for each in moments]
    seconds = np.zeros((_SLOTS, len(day.seconds)))
    np.add.at(seconds, slots, person.seconds_between(edges))
    passes = np.bincount(slots, minlength=_SLOTS)
    shares = (seconds / (_SLOT_SECONDS * passes.clip(1)[:, None])).T
    marks = np.where(seconds.T > _LEAST_SECONDS, np.round(_LOWEST + (_HIGHEST - _LOWEST) * shares), 0)
    height = _LANE * (len(shares) - 2)
    absent = np.maximum(np.round(height * shares[-1]), _LOWEST) * (seconds[:, -1] > _LEAST_MISSING_SECONDS)
    return Strip(
        [_path(own, _LANE * (number + 1) - 1) for number, own in enumerate(marks[:-2])],
        _path(np.round(height * shares[-2]), height),
        _path(absent, height),
        _path(height * (passes == 0), height),
        _path(height * (passes > 1), height),
    )


def _path(heights: NDArray[Any], floor: int) -> str:
    """A box on `floor` for each run of slots of one height."""
    edges = [0, *(np.flatnonzero(np.diff(heights)) + 1).tolist(), len(heights)]
    return "".join(
        f"M{first} {floor}v-{heights[first]:.0f}H{beyond}V{floor}z"
        for first, beyond in pairwise(edges)
        if heights[first]
    )


def _section(person: Person) -> dict[str, Any]:
    days = person.days()
    seconds = np.array([day.seconds for day in days if not day.is_empty])
    return {
        "name": person.name,
        "zone": person.calendar.timezone,
        "first": days[0].date,
        "last": days[-1].date,
        "days": len(seconds),
        "rows": list(_rows(person, days)),
        "total": seconds.sum(axis=0),
        "most": seconds.max(axis=0).clip(60),
        "longest": max(day.end - day.start for day in days),
    }


def _rows(person: Person, days: Sequence[Day]) -> Iterator[dict[str, Any]]:
    """Days with no data share one row, as months may lie between two visits."""
    for empty, group in groupby(days, key=lambda day: day.is_empty):
        run = list(group)
        if empty:
            yield {"day": run[0], "last": run[-1].date, "strip": None}
        else:
            yield from ({"day": day, "strip": strip_of(person, day)} for day in run)


def _colour(number: int) -> str:
    if number < len(_COLOURS):
        return _COLOURS[number]
    red, green, blue = colorsys.hls_to_rgb(0.382 * number % 1, 0.32 if number % 2 else 0.62, 0.55)
    return f"#{round(255 * red):02x}{round(255 * green):02x}{round(255 * blue):02x}"
