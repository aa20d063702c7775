"""Giving recordings the zone and the start that the user states."""

import datetime
from collections.abc import Sequence
from dataclasses import replace

from har_dl.config import ReadingConfig
from har_dl.data.clock import UNIX_SECONDS
from har_dl.data.local_time import Calendar, has_dates, span_of
from har_dl.data.recording import Recording
from har_dl.data.zones import checked_zone, offset_name
from har_dl.messages import HarError, counted, listing
from har_dl.sources.remarks import Remarks

_DAY = 86_400


def dated(recordings: Sequence[Recording], stated: ReadingConfig, remarks: Remarks) -> list[Recording]:
    """The clocks stay as they are, and so do the labels on them."""
    zone = checked_zone(stated.timezone)
    recordings = [replace(each, timezone=zone) if zone else each for each in recordings]
    if stated.start is None:
        return recordings
    moment, whole_day = _start_in(stated.start)
    if own := [each.name for each in recordings if has_dates(each)]:
        remarks.doubt(f"Recording {listing(own, 4)} has dates of its own, so --start is not used for it.")
    if (count := len(recordings) - len(own)) > 1:
        remarks.doubt(f"--start gives the same start to {counted(count, 'recording')}.")
    return [each if has_dates(each) else _starting_at(each, moment, whole_day) for each in recordings]


def _start_in(text: str) -> tuple[datetime.datetime, bool]:
    """The moment, and whether only its day is given."""
    try:
        moment = datetime.datetime.fromisoformat(text.strip())
        if 0 < Calendar().seconds(moment) < UNIX_SECONDS[1]:
            return moment, len(text.strip()) <= len("2024-03-04")
    except ValueError:
        pass
    raise HarError(f"Cannot read '{text[:60]}' as a date and time. Write --start as in '2024-03-04 08:00'.")


def _starting_at(recording: Recording, moment: datetime.datetime, whole_day: bool) -> Recording:
    offset, first = moment.utcoffset(), span_of(recording)[0]
    zone = recording.timezone or (None if offset is None else offset_name(offset.total_seconds()))
    if whole_day and 0 < first < _DAY:
        moment += datetime.timedelta(seconds=first)  # the clock shows the time of day
    return replace(recording, timezone=zone, epoch=Calendar(zone).seconds(moment) - first)
