"""What a trial is asked about one fold's validation people: their windows, or their moments."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from har_dl.experiments.plan import Plan
from har_dl.splits.parts import Split
from har_dl.studies.answers import Answers, aligned
from har_dl.studies.moments import Moments
from har_dl.windowing.windows import Windows, sliding_windows


class Questions:
    """A model of the classes `known` gives logits for `windows`. `labelled` are the validation windows."""

    def __init__(
        self, plan: Plan, fold: Split, labelled: Windows, known: Sequence[str], by_moment: bool
    ) -> None:
        self._classes = len(plan.classes)
        self._codes = np.array([plan.classes.index(name) for name in known])
        subjects: Sequence[str | None]
        if by_moment:
            moments = Moments(plan.part(fold, "validation"), plan.classes)
            self.windows = sliding_windows(labelled.streams)
            self._rows, self._truth, subjects = moments.nearest(self.windows), moments.truth, moments.subjects
        else:
            self.windows, self._rows = labelled, np.arange(len(labelled))
            self._truth, subjects = self._codes[labelled.labels], list(labelled.subjects)
        numbers: dict[str | None, int] = {name: n for n, name in enumerate(plan.dataset.subjects)}
        self._people = np.array([numbers.get(name, -1) for name in subjects], dtype=np.int64)

    def answered(self, logits: NDArray[np.floating]) -> Answers:
        return Answers(self._truth, self._people, aligned(logits, self._rows, self._codes, self._classes))
