"""Splitting in time: of each person's each activity, the first part trains and the last is scored."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from har_dl.data.dataset import Dataset
from har_dl.data.excerpts import between
from har_dl.data.recording import Recording
from har_dl.splits.parts import Role, Split

_Stretch = tuple[float, float, Role]
_Activity = tuple[str | None, str]
_ROLES: tuple[Role, ...] = ("train", "validation", "test")


@dataclass(frozen=True)
class TimeSplit(Split):
    """Recordings count in the data set's order. Validation is the end of the time before the test.

    The streams themselves are cut, so neither a window nor a filter reaches a sample of another part.
    With no subjects, the cuts fall between recordings where there are enough, as the next best thing.
    """

    test_fraction: float
    val_fraction: float

    def part(self, dataset: Dataset, *roles: Role) -> Dataset:
        excerpts = []
        for recording, stretches in self._stretches(dataset):
            runs = [(wanted, list(run)) for wanted, run in groupby(stretches, lambda each: each[2] in roles)]
            for number, (wanted, run) in enumerate(runs):
                start = run[0][0] if number else -math.inf
                end = runs[number + 1][1][0][0] if number + 1 < len(runs) else math.inf
                if wanted and (excerpt := between(recording, start, end)):
                    excerpts.append(replace(excerpt, name=f"{recording.name} from {run[0][0]:.3f} s"))
        return replace(dataset, recordings=excerpts)

    def _stretches(self, dataset: Dataset) -> Iterator[tuple[Recording, list[_Stretch]]]:
        lengths: dict[_Activity, dict[Recording, float]] = defaultdict(lambda: defaultdict(float))
        for recording in dataset.recordings:
            for start, end, label in recording.labels:
                lengths[recording.subject, label][recording] += end - start
        cuts = {key: self._cuts(list(own.values()), whole=key[0] is None) for key, own in lengths.items()}
        passed: dict[_Activity, float] = defaultdict(float)
        for recording in dataset.recordings:
            stretches: list[_Stretch] = []
            for start, end, label in recording.labels:
                key = recording.subject, label
                for role, bounds in zip(_ROLES, pairwise(cuts[key]), strict=True):
                    first, last = (start + cut - passed[key] for cut in bounds)
                    if min(last, end) - max(first, start) > 1e-3:
                        stretches.append((max(first, start), min(last, end), role))
                passed[key] += end - start
            yield recording, stretches

    def _cuts(self, lengths: list[float], whole: bool) -> list[float]:
        """The seconds of an activity at which each part starts, and the last ends."""
        before_test = 1 - self.test_fraction
        shares = np.array([0, before_test * (1 - self.val_fraction), before_test, 1])
        if not whole or len(lengths) < len(_ROLES):
            return list(shares * sum(lengths))
        ends = np.cumsum([0, *lengths])
        validation, test = np.abs(ends - shares[1:3, None] * ends[-1]).argmin(axis=1)
        least = int(self.val_fraction > 0)
        test = np.clip(test, 1 + least, len(lengths) - 1)
        return list(ends[[0, np.clip(validation, 1, test - least), test, -1]])
