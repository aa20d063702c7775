"""A recording's clock as a plot's x axis: local time if it has dates, or else time since its start."""

from matplotlib import dates
from matplotlib.axes import Axes

from har_dl.data.clock import Times
from har_dl.data.local_time import calendar_of, has_dates, span_of
from har_dl.data.recording import Recording
from har_dl.data.zones import tzinfo_of

_DAY = 86_400
# A shorter recording would need ticks between whole seconds.
_SHORTEST_DATED = 5
# Each unit serves recordings longer than this many seconds.
_UNITS = (("hours", 3600, 4 * 3600), ("minutes", 60, 600), ("seconds", 1, 0))


class TimeAxis:
    def __init__(self, recording: Recording) -> None:
        self._start, self._end = span_of(recording)
        dated = has_dates(recording) and self._end - self._start > _SHORTEST_DATED
        self._calendar = calendar_of(recording) if dated else None
        self._unit, self._seconds, _ = next(each for each in _UNITS if self._end - self._start > each[2])

    def positions(self, seconds: Times) -> Times:
        if self._calendar is None:
            return (seconds - self._start) / self._seconds
        return dates.date2num(self._calendar.local(self._start)) + (seconds - self._start) / _DAY

    def label(self, axes: Axes) -> None:
        if self._calendar is None:
            origin = f" after {self._start:.13g} s on the recording's clock" if self._start else ""
            axes.set_xlabel(self._unit + origin)
            return
        zone = tzinfo_of(self._calendar.timezone)
        locator = dates.AutoDateLocator(zone, minticks=4, maxticks=12)
        # By the step between ticks: years, months, days, hours, minutes and seconds.
        formats = ["%Y", "%b", "%a %d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
        firsts = ["%Y", "%Y", "%a %d %b", "%a %d %b", "%H:%M", "%H:%M:%S"]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(locator, zone, formats, zero_formats=firsts, show_offset=False)
        )
        days = dict.fromkeys(
            f"{self._calendar.local(each):%Y-%m-%d}" for each in (self._start, self._end - 1e-3)
        )
        axes.set_xlabel(f"{' to '.join(days)}, {self._calendar.timezone or 'no time zone known'}")
