"""Dividing a person's windows into the support set, which is learnt from, and the query set."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from har_dl.windowing.inputs import match_streams
from har_dl.windowing.resampling import reach
from har_dl.windowing.streams import FlatStreams
from har_dl.windowing.windows import Windows, labelled_windows

_TOLERANCE = 1e-6
# The support set has every window at this share of a window's length, inside the time that the shots cover.
_FINE_STEP = 1 / 8


class Episode(NamedTuple):
    """`support` and `query` are rows of `ShotPool.fine` and `ShotPool.usual`."""

    shots: Windows
    support: NDArray[np.int64]
    query: NDArray[np.int64]


class ShotPool:
    """A shot is one window, which overlaps no other shot."""

    def __init__(self, streams: FlatStreams, classes: list[str]) -> None:
        spec = streams.spec
        # As long as a window's samples really are, which rounding can make more than its nominal length.
        self._seconds = max(
            spec.seconds, *(length / spec.rates[name] for name, (length, _) in spec.shapes.items())
        )
        self._apart = labelled_windows(streams, classes, self._seconds)
        self.fine = labelled_windows(streams, classes, self._seconds * _FINE_STEP)
        self.usual = labelled_windows(streams, classes)
        self._margins = [_margin(streams, number) for number in range(len(streams.recordings))]

    def episode(self, count: int | None, seed: int | None = None) -> Episode:
        """Each subject's earliest `count` shots of a class, or with a `seed` random ones, or all."""
        if count is None:
            return Episode(self._apart, np.arange(len(self.fine)), np.empty(0, np.int64))
        apart, generator = self._apart, np.random.default_rng(seed)
        subjects = apart.subjects
        taken = np.zeros(len(apart), dtype=bool)
        for subject in np.unique(subjects):
            for code in range(len(apart.classes)):
                rows = np.flatnonzero((subjects == subject) & (apart.labels == code))
                taken[(rows if seed is None else generator.permutation(rows))[:count]] = True
        shots = apart.select(taken)
        inside, clear = np.zeros(len(self.fine), dtype=bool), np.ones(len(self.usual), dtype=bool)
        for number in np.unique(shots.recordings):
            starts, seconds = shots.times[shots.recordings == number], self._seconds
            own = self.usual.recordings == number
            before, after = _distances(self.usual.times[own], starts)
            clear[own] = np.minimum(before, after) >= seconds + self._margins[number] - _TOLERANCE
            own = self.fine.recordings == number
            before, after = _distances(self.fine.times[own], starts)
            inside[own] = (np.minimum(before, after) < _TOLERANCE) | (before + after < seconds + _TOLERANCE)
        return Episode(shots, np.flatnonzero(inside), np.flatnonzero(clear))


def _distances(times: NDArray[np.float64], starts: NDArray[np.float64]) -> tuple[np.ndarray, np.ndarray]:
    """From each time, back to the last of `starts` and on to the next."""
    padded = np.concatenate([[-np.inf], starts, [np.inf]])
    following = np.searchsorted(padded, times)
    return times - padded[following - 1], padded[following] - times


def _margin(streams: FlatStreams, number: int) -> float:
    """How far apart two windows must be for resampling to give them no recorded sample in common."""
    pairs = zip(match_streams(streams.recordings[number], streams.spec), streams.spec.sensors, strict=True)
    return 2 * max(
        reach(stream, sensor.rate, sensor.resampling) for stream, sensor in pairs if stream is not None
    )
