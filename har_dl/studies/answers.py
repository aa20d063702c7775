"""A trial's answers for people that it did not train on, from which trials and ensembles are compared."""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from safetensors import numpy as safetensors

from har_dl.recognition.anchors import spread
from har_dl.results.scores import brief_scores
from har_dl.windowing.windows import NO_LABEL

_NEVER = -1e4
# The answers are stored in the study, which every worker reads.
_MOST_VALUES, _FEWEST_OF_A_PERSON = 60_000, 50


@dataclass(frozen=True)
class Answers:
    """A row for each window or moment. `logits` has a column for each class, and a last for no answer."""

    truth: NDArray[np.int64]
    people: NDArray[np.int64]
    logits: NDArray[np.floating]

    def score(self, metric: str) -> float:
        return getattr(brief_scores(self.truth, self.logits.argmax(axis=1)), metric)

    def by_person(self, metric: str) -> dict[int, float]:
        return {
            int(person): self._of(np.flatnonzero(self.people == person)).score(metric)
            for person in np.unique(self.people)
        }

    def is_about_the_same(self, other: "Answers") -> bool:
        return np.array_equal(self.truth, other.truth) and np.array_equal(self.people, other.people)

    def to_text(self) -> str:
        """Of much data, an even sample of each person's rows."""
        rows = [np.flatnonzero(self.people == person) for person in np.unique(self.people)]
        most = max(_MOST_VALUES // self.logits.shape[1] // len(rows), _FEWEST_OF_A_PERSON)
        some = self._of(np.concatenate([spread(own, min(len(own), most)) for own in rows]))
        arrays = vars(some) | {"logits": some.logits.clip(_NEVER, -_NEVER).astype(np.float16)}
        return base64.b64encode(zlib.compress(safetensors.save(arrays))).decode()

    @classmethod
    def from_text(cls, text: str) -> "Answers":
        return cls(**safetensors.load(zlib.decompress(base64.b64decode(text))))

    def _of(self, rows: NDArray[np.int64]) -> "Answers":
        return Answers(self.truth[rows], self.people[rows], self.logits[rows])


def aligned(
    logits: NDArray[np.floating], rows: NDArray[np.int64], codes: NDArray[np.int64], classes: int
) -> NDArray[np.float32]:
    """The `rows` of a model's `logits`, whose columns are the classes `codes`. NO_LABEL has no answer."""
    found = np.full((len(rows), classes + 1), _NEVER, dtype=np.float32)
    answered = rows != NO_LABEL
    found[np.ix_(answered, codes)] = logits[rows[answered]]
    found[~answered, classes] = 0
    return found


def joined(folds: Sequence[Answers]) -> Answers:
    columns = zip(*(vars(each).values() for each in folds), strict=True)
    return Answers(*map(np.concatenate, columns))


def of_ensemble(members: Sequence[Answers]) -> Answers:
    logits = np.stack([each.logits for each in members], dtype=np.float32).mean(axis=0)
    return Answers(members[0].truth, members[0].people, logits)
