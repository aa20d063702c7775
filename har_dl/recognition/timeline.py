"""Per-window probabilities, to stretches of one activity."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from har_dl.data.clock import Times
from har_dl.data.local_time import Calendar
from har_dl.data.zones import tzinfo_of
from har_dl.files import StrPath, check_replaceable, write_csv
from har_dl.messages import HarError, counted, listing

if TYPE_CHECKING:
    import pandas as pd

UNKNOWN = "unknown"

_DECIMALS = 4
_LOCAL_COLUMNS = ("local_start", "local_end")


class Segment(NamedTuple):
    """`start` and `end` are seconds on the recording's clock; `confidence` is the mean probability."""

    start: float
    end: float
    activity: str
    confidence: float


@dataclass(frozen=True, eq=False)
class Timeline:
    """The activities of one recording, as `predict` found them.

    Attributes
    ----------
    recording : str
        The recording's name.
    segments : list of Segment
        Each stretch of one activity, as `(start, end, activity, confidence)`.
    classes : tuple of str
        The names of the columns of `probabilities`.
    window_starts, probabilities : numpy.ndarray
        Each window's start in seconds, and its probabilities `[windows, classes]`.
    calendar : Calendar or None
        `calendar.local(seconds)` is the local date and time. It is None if the clock has no dates.

    Examples
    --------
    >>> recognizer.predict(recording).segments[0].activity
    """

    recording: str
    segments: list[Segment]
    classes: tuple[str, ...]
    window_starts: Times = field(repr=False)
    probabilities: NDArray[np.float32] = field(repr=False)
    calendar: Calendar | None = field(default=None, repr=False, kw_only=True)

    def __repr__(self) -> str:
        seconds: dict[str, float] = defaultdict(float)
        for start, end, activity, _ in self.segments:
            seconds[activity] += end - start
        longest = sorted(seconds, key=seconds.__getitem__, reverse=True)
        shares = listing((f"{name} {seconds[name]:.0f} s" for name in longest), 6)
        return f"Timeline('{self.recording}', {counted(len(self.segments), 'segment')}: {shares})"

    def to_frame(self, *, local_time: bool = False) -> "pd.DataFrame":
        """A pandas frame with a row per segment.

        Parameters
        ----------
        local_time : bool, default False
            Add `local_start` and `local_end`, as timestamps in the recording's time zone if it has one.

        Returns
        -------
        pandas.DataFrame
            The columns are `start`, `end`, `activity` and `confidence`.

        Examples
        --------
        >>> timeline.to_frame().query("confidence > 0.8")
        """
        import pandas as pd

        frame = pd.DataFrame(self.segments, columns=Segment._fields)
        if local_time:
            calendar = _calendar_of(self)
            for name, seconds in zip(_LOCAL_COLUMNS, (frame["start"], frame["end"]), strict=True):
                stamps = pd.to_datetime(_milliseconds(calendar, seconds.to_numpy()), unit="ms", utc=True)
                frame[name] = stamps.tz_convert(tzinfo_of(calendar.timezone) if calendar.timezone else None)
        return frame

    def to_csv(self, path: StrPath, *, local_time: bool = False) -> None:
        """Write a row per segment.

        Parameters
        ----------
        path : str or path
            The file to write. An earlier timeline there is replaced; any other file is not.
        local_time : bool, default False
            Add `local_start` and `local_end`, as in 2024-03-04T08:00:00.000+01:00.

        Examples
        --------
        >>> timeline.to_csv("timeline.csv")
        """
        check_timeline_path(path)
        write_csv(path, timeline_rows([self], local_time))


def check_threshold(unknown_below: float | None) -> float:
    if not 0 <= (unknown_below or 0) <= 1:
        raise HarError(f"--unknown-below takes a confidence from 0 to 1, not {unknown_below}.")
    return unknown_below or 0.0


def merge_windows(
    starts: Times,
    seconds: float,
    probabilities: NDArray[np.float32],
    classes: Sequence[str],
    unknown_below: float | None = None,
    unfamiliar: NDArray[np.bool_] | bool = False,
) -> list[Segment]:
    """Neighbours share their overlap equally. Time that no window covers gets no segment."""
    ends = starts + seconds
    touching = starts[1:] <= ends[:-1] + 1e-6
    middles = (starts[1:] + ends[:-1]) / 2
    lefts = np.append(starts[0], np.where(touching, middles, starts[1:])).round(_DECIMALS)
    rights = np.append(np.where(touching, middles, ends[:-1]), ends[-1]).round(_DECIMALS)
    confidences, names = probabilities.max(axis=1), [*classes, UNKNOWN]
    winners = np.where(
        (confidences < check_threshold(unknown_below)) | unfamiliar,
        len(classes),
        probabilities.argmax(axis=1),
    )
    changes = np.flatnonzero((winners[1:] != winners[:-1]) | ~touching) + 1
    return [
        Segment(
            float(lefts[first]),
            float(rights[beyond - 1]),
            names[winners[first]],
            round(float(confidences[first:beyond].mean()), _DECIMALS),
        )
        for first, beyond in pairwise([0, *changes, len(starts)])
    ]


def check_timeline_path(path: StrPath) -> None:
    check_replaceable(path, ",".join(Segment._fields), "a timeline")


def timeline_rows(timelines: Sequence[Timeline], local_time: bool = False) -> Iterator[Sequence[object]]:
    """A header and the segments, with a column for the recording if there are several."""
    several = len(timelines) > 1
    yield (*Segment._fields, *["recording"] * several, *_LOCAL_COLUMNS * local_time)
    for timeline in timelines:
        for segment in timeline.segments:
            local = local_times(timeline, segment).values() if local_time else ()
            yield (*segment, *[timeline.recording] * several, *local)


def local_times(timeline: Timeline, segment: Segment) -> dict[str, str]:
    """In ISO 8601. An offset is claimed only where the zone is known."""
    calendar, texts = _calendar_of(timeline), []
    for milliseconds in _milliseconds(calendar, np.array(segment[:2])).tolist():
        moment = Calendar(calendar.timezone).local(milliseconds / 1000)
        texts.append(
            (moment if calendar.timezone else moment.replace(tzinfo=None)).isoformat("T", "milliseconds")
        )
    return dict(zip(_LOCAL_COLUMNS, texts, strict=True))


def _milliseconds(calendar: Calendar, seconds: Times) -> NDArray[np.int64]:
    """Unix time, rounded, as a float would show 08:00 as 07:59:59.999."""
    return np.round((calendar.epoch + seconds) * 1000).astype(np.int64)


def _calendar_of(timeline: Timeline) -> Calendar:
    if timeline.calendar is None:
        raise HarError(
            f"The clock of recording '{timeline.recording}' has no dates. Read it again and give the date "
            "and time of its first sample, such as '2024-03-04 08:00', with --start."
        )
    return timeline.calendar
