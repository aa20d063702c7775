"""One person's stretch of time: a stream per sensor, and labelled intervals."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from har_dl.data import clock, units
from har_dl.data.names import as_names
from har_dl.data.zones import checked_zone
from har_dl.messages import HarError, listing, unknown


class Stream:
    """The samples of one sensor, on the sensor's own clock.

    Parameters
    ----------
    values : array
        `[samples, channels]`, or `[samples]` for one channel. NaN marks a missing sample.
    times : array, optional
        The time of each sample, in increasing seconds. Give this or `rate`.
    rate : float, optional
        Samples a second, for a regular clock.
    start : float, default 0
        The time of the first sample of a regular clock, in seconds.
    kind : str, optional
        Such as "acceleration" or "gyroscope". Values of a known kind are converted to SI units.
    unit : str, optional
        The unit of `values`, such as "g". By default they are taken to be in SI units.
    channels : list of str, optional
        A name for each channel. Three channels are x, y and z by default.
    placement : str, optional
        Where it is worn. Sensors with the same placement sit in one housing, and turn together.

    Examples
    --------
    >>> har_dl.Stream(values, rate=50, kind="acceleration", unit="g")
    """

    def __init__(
        self,
        values: ArrayLike,
        *,
        times: ArrayLike | None = None,
        rate: float | None = None,
        start: float = 0.0,
        kind: str = units.UNKNOWN,
        unit: str = "",
        channels: Sequence[str] | None = None,
        placement: str = "",
    ) -> None:
        samples = np.asarray(values, dtype=np.float32)
        samples = samples[:, None] if samples.ndim == 1 else samples
        if samples.ndim != 2 or samples.size == 0:
            raise HarError(f"A stream needs values shaped [samples, channels], not {list(samples.shape)}.")
        self.values, self.unit = _in_si(np.ascontiguousarray(samples), kind, unit)
        # A model keeps this, to read a file that states no unit as its training files were read.
        self.recorded_unit = unit
        self.kind = kind
        self.placement = placement
        self.channels = _channel_names(channels, samples.shape[1])

        self._times: clock.Times | None = None
        if times is not None and rate is None:
            stamps = _checked_times(times, len(samples))
            rate, start = clock.measure_rate(stamps), stamps[0]
            self._times = None if clock.is_regular(stamps, rate) else stamps
        elif rate is None or times is not None:
            raise HarError("A stream needs either `times` or `rate`, and not both.")
        if not (0 < rate < math.inf and math.isfinite(start)):
            raise HarError(f"A stream needs a positive rate and a finite start, not {rate} and {start}.")
        self.rate = float(rate)
        self.start = float(start)

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"Stream({self.kind}, {len(self)} x {len(self.channels)}, {self.rate:g} Hz)"

    @property
    def regular(self) -> bool:
        return self._times is None

    @property
    def times(self) -> clock.Times:
        """Seconds at each sample. A regular clock is computed on each call, not kept."""
        return self.start + np.arange(len(self)) / self.rate if self._times is None else self._times

    @property
    def duration(self) -> float:
        """Seconds from the first sample to the last."""
        return (len(self) - 1) / self.rate if self._times is None else float(self._times[-1] - self.start)

    @property
    def end(self) -> float:
        """When the sample after the last would be due."""
        return self.start + self.duration + 1 / self.rate

    def between(self, start: float, end: float) -> "Stream | None":
        """The samples in [start, end), sharing this stream's memory, or None if there are none."""
        times = self.times
        first, beyond = np.searchsorted(times, np.array([start, end]) - clock.SAMPLE_TOLERANCE / self.rate)
        if first >= beyond:
            return None
        part = self.with_values(self.values[first:beyond])
        part.start = float(times[first])
        part._times = None if self.regular else times[first:beyond]
        return part

    def with_values(self, values: NDArray[np.float32]) -> "Stream":
        """This stream with other values, which are in its unit already."""
        changed = copy.copy(self)
        changed.values = values
        return changed


class Interval(NamedTuple):
    """A labelled stretch of a recording.

    Parameters
    ----------
    start, end : float
        Seconds on the streams' clock. The moment `end` itself is not included.
    label : str
        The activity.

    Examples
    --------
    >>> har_dl.Interval(0, 60, "walk")
    """

    start: float
    end: float
    label: str


@dataclass(frozen=True, eq=False)
class Recording:
    """One person's stretch of time.

    Parameters
    ----------
    name : str
        A name that no other recording of its data set has.
    streams : mapping of str to Stream
        The samples of each sensor, by the sensor's name.
    subject : str or int, optional
        The person. Scores on unseen people need it.
    labels : list of Interval, optional
        The activities, which do not overlap.
    timezone : str, optional
        Where it was recorded, as in "Europe/Berlin" or "+02:00". Without one, dates are shown in UTC.
    epoch : float, optional
        The Unix time at which the streams' clock reads 0. A clock that is Unix time needs none.

    Examples
    --------
    >>> har_dl.Recording("monday", {"acc": stream}, subject="ana", labels=[(0, 60, "walk")])
    """

    name: str
    streams: Mapping[str, Stream]
    subject: str | None = None
    labels: Sequence[Interval] = field(default=(), repr=False)
    timezone: str | None = field(default=None, kw_only=True)
    epoch: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not self.streams:
            raise HarError(f"Recording '{self.name}' has no sensor.")
        labels = sorted(Interval(float(start), float(end), str(label)) for start, end, label in self.labels)
        for interval in labels:
            if not -math.inf < interval.start < interval.end < math.inf:
                raise HarError(f"Recording '{self.name}': {interval} does not end after it starts.")
        for earlier, later in pairwise(labels):
            if later.start < earlier.end - 1e-6:
                raise HarError(f"Recording '{self.name}': {earlier} overlaps {later}.")
        object.__setattr__(self, "labels", tuple(labels))
        if self.subject is not None:
            object.__setattr__(self, "subject", str(self.subject))
        object.__setattr__(self, "name", str(self.name))
        object.__setattr__(self, "timezone", checked_zone(self.timezone and str(self.timezone)))
        if self.epoch is not None:
            object.__setattr__(self, "epoch", float(self.epoch))

    def __repr__(self) -> str:
        streams = self.streams.values()
        seconds = max(each.end for each in streams) - min(each.start for each in streams)
        whose = "" if self.subject is None else f" of subject {self.subject}"
        sensors = listing((f"{name} at {each.rate:.4g} Hz" for name, each in self.streams.items()), 6)
        labels = listing(dict.fromkeys(each.label for each in self.labels), 8)
        return f"Recording('{self.name}', {seconds:.1f} s{whose}; sensors: {sensors}; labels: {labels})"


def _in_si(values: NDArray[np.float32], kind: str, unit: str) -> tuple[NDArray[np.float32], str]:
    if kind not in units.KINDS:
        raise unknown("kind of sensor", kind, units.KINDS)
    if kind not in units.UNITS:
        return values, unit
    factor = units.factor_to_si(kind, unit)
    if zero := units.zero_of(unit):
        values = values - np.float32(zero)
    return (values if factor == 1 else values * np.float32(factor)), units.si_unit(kind)


def _channel_names(names: Sequence[str] | None, count: int) -> tuple[str, ...]:
    if names is None:
        return ("x", "y", "z") if count == 3 else tuple(str(position) for position in range(count))
    # Only axes are spelled as one word.
    names = (
        list(names) if isinstance(names, str) and count > 1 and set(names) <= set("wxyz") else as_names(names)
    )
    if not len(set(names)) == len(names) == count:
        raise HarError(f"A stream of {count} channels needs {count} different names, not {list(names)}.")
    return tuple(names)


def _checked_times(times: ArrayLike, count: int) -> clock.Times:
    stamps = np.asarray(times, dtype=np.float64)
    if stamps.shape != (count,):
        raise HarError(f"A stream of {count} samples needs {count} times, not {list(stamps.shape)}.")
    if not np.isfinite(stamps).all() or len(clock.where_steps(stamps, lambda steps: steps <= 0)):
        raise HarError("A stream's times must be finite and increasing: sort them and drop repeats.")
    return stamps
