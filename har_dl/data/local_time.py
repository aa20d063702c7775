"""Between the seconds of a recording's clock and local dates and times."""

import datetime
from dataclasses import dataclass

from har_dl.data.clock import UNIX_SECONDS
from har_dl.data.recording import Recording
from har_dl.data.zones import tzinfo_of
from har_dl.messages import HarError


@dataclass(frozen=True)
class Calendar:
    """The dates of one clock. `epoch` is the Unix time at which that clock reads 0.

    Count durations in seconds. Python subtracts two datetimes of one zone as if no clock ever changed.
    """

    timezone: str | None = None
    epoch: float = 0.0

    def local(self, seconds: float) -> datetime.datetime:
        return datetime.datetime.fromtimestamp(self.epoch + seconds, tzinfo_of(self.timezone))

    def seconds(self, moment: datetime.datetime) -> float:
        """A `moment` with no zone is local."""
        aware = moment if moment.tzinfo else moment.replace(tzinfo=tzinfo_of(self.timezone))
        return aware.timestamp() - self.epoch

    def midnight(self, day: datetime.date) -> float:
        """When `day` begins. The next begins 23 or 25 hours later if the clocks change."""
        return self.seconds(datetime.datetime.combine(day, datetime.time()))


def span_of(recording: Recording) -> tuple[float, float]:
    """The time of the first sample, and when the one after the last would be due."""
    streams = recording.streams.values()
    return min(each.start for each in streams), max(each.end for each in streams)


def has_dates(recording: Recording) -> bool:
    first, last = (seconds + (recording.epoch or 0.0) for seconds in span_of(recording))
    return (recording.epoch is not None or first > UNIX_SECONDS[0]) and 0 <= first <= last < UNIX_SECONDS[1]


def calendar_of(recording: Recording) -> Calendar:
    if not has_dates(recording):
        raise HarError(
            f"The clock of recording '{recording.name}' has no dates. Give the date and time of its first "
            "sample, such as '2024-03-04 08:00', with --start."
        )
    return Calendar(recording.timezone, recording.epoch or 0.0)
