"""Splitting in time: of each person's each activity, the first part trains and the last is scored."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby

from har_dl.data.dataset import Dataset
from har_dl.data.excerpts import between
from har_dl.data.parts import Role, Split
from har_dl.data.recording import Recording

_Stretch = tuple[float, float, Role]


@dataclass(frozen=True)
class TimeSplit(Split):
    """Recordings count in the data set's order. Validation is the end of the time before the test.

    The streams themselves are cut, so neither a window nor a filter reaches a sample of another part.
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
        totals: dict[tuple[str | None, str], float] = defaultdict(float)
        for recording in dataset.recordings:
            for start, end, label in recording.labels:
                totals[recording.subject, label] += end - start
        before_test = 1 - self.test_fraction
        before_validation = before_test * (1 - self.val_fraction)
        shares: dict[Role, tuple[float, float]] = {
            "train": (0, before_validation),
            "validation": (before_validation, before_test),
            "test": (before_test, 1),
        }
        passed: dict[tuple[str | None, str], float] = defaultdict(float)
        for recording in dataset.recordings:
            stretches: list[_Stretch] = []
            for start, end, label in recording.labels:
                key = recording.subject, label
                for role, bounds in shares.items():
                    first, last = (start + share * totals[key] - passed[key] for share in bounds)
                    if min(last, end) - max(first, start) > 1e-3:
                        stretches.append((max(first, start), min(last, end), role))
                passed[key] += end - start
            yield recording, stretches
