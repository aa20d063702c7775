"""A score that stays comparable when trials cut different windows.

Longer windows are fewer, skip short activities and never straddle a change, so per-window scores favour
them unfairly. Here every trial is asked about the same labelled moments, and answers with the nearest
window that `predict` would cut. A moment with no window near it is an error.
"""

import numpy as np
from numpy.typing import NDArray

from har_dl.data.dataset import Dataset
from har_dl.windowing.windows import NO_LABEL, Windows

_SPACING_SECONDS = 0.25


class Moments:
    def __init__(self, validation: Dataset, classes: list[str]) -> None:
        self._times: dict[str, NDArray[np.float64]] = {}
        self.subjects: list[str | None] = []
        truth = [np.empty(0, np.int64)]
        for recording in validation.recordings:
            own = [each for each in recording.labels if each.label in classes]
            times = [np.arange(start + _SPACING_SECONDS / 2, end, _SPACING_SECONDS) for start, end, _ in own]
            self._times[recording.name] = np.concatenate([np.empty(0), *times])
            self.subjects += [recording.subject] * len(self._times[recording.name])
            truth += [
                np.full(len(at), classes.index(each.label)) for at, each in zip(times, own, strict=True)
            ]
        self.truth = np.concatenate(truth)

    def nearest(self, windows: Windows) -> NDArray[np.int64]:
        """For each moment, the row of its window, or NO_LABEL."""
        spec = windows.streams.spec
        centres = windows.times + spec.seconds / 2
        numbers = {each.name: number for number, each in enumerate(windows.streams.recordings)}
        rows = [np.empty(0, np.int64)]
        for name, times in self._times.items():
            first, beyond = np.searchsorted(windows.recordings, numbers.get(name, -2) + np.arange(2))
            own = centres[first:beyond]
            if not len(own):
                rows.append(np.full(len(times), NO_LABEL))
                continue
            closest = np.searchsorted((own[1:] + own[:-1]) / 2, times)
            near = np.abs(own[closest] - times) <= spec.seconds / 2 + spec.step
            rows.append(np.where(near, first + closest, NO_LABEL))
        return np.concatenate(rows)
