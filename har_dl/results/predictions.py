"""What a model said about each scored window, beside the truth."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from har_dl.data.excerpts import original_of
from har_dl.messages import counted, listing, natural_order
from har_dl.windowing.windows import Windows

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Predictions:
    """A row per window. `truth` indexes `classes`, as do the columns of `probabilities`.

    A class that the model does not know has probability 0.
    """

    classes: tuple[str, ...]
    probabilities: NDArray[np.float32]
    truth: NDArray[np.int64]
    subjects: NDArray[np.object_]
    recordings: NDArray[np.object_]
    starts: NDArray[np.float64]
    ends: NDArray[np.float64]

    def __repr__(self) -> str:
        people = counted(len(set(self.subjects) - {None}), "subject")
        return (
            f"Predictions({counted(len(self.truth), 'window')} of {people}, "
            f"{np.mean(self.truth == self.predicted):.1%} right; classes: {listing(self.classes)})"
        )

    @property
    def predicted(self) -> NDArray[np.int64]:
        return self.probabilities.argmax(axis=1)

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with a row per window.

        Returns
        -------
        pandas.DataFrame
            The columns are `subject`, `recording`, `start`, `end`, `label`, `predicted`, and the
            probability `p_<class>` of each class.

        Examples
        --------
        >>> run.predictions.to_frame().query("label != predicted")
        """
        import pandas as pd

        names = np.array(self.classes, dtype=object)
        return pd.DataFrame(
            {
                "subject": self.subjects,
                "recording": self.recordings,
                "start": self.starts,
                "end": self.ends,
                "label": names[self.truth],
                "predicted": names[self.predicted],
                **{f"p_{name}": self.probabilities[:, code] for code, name in enumerate(self.classes)},
            }
        )

    def rows(self) -> Iterator[Sequence[object]]:
        yield (
            "subject",
            "recording",
            "start",
            "end",
            "label",
            "predicted",
            *(f"p_{c}" for c in self.classes),
        )
        for row, predicted in enumerate(self.predicted):
            yield (
                self.subjects[row],
                self.recordings[row],
                round(float(self.starts[row]), 4),
                round(float(self.ends[row]), 4),
                self.classes[self.truth[row]],
                self.classes[predicted],
                *self.probabilities[row],
            )


def predictions_for(
    windows: Windows, probabilities: NDArray[np.float32], classes: Sequence[str]
) -> Predictions:
    """`classes` name the columns of `probabilities`, and include those of `windows`."""
    recordings = windows.streams.recordings
    return Predictions(
        classes=tuple(classes),
        probabilities=probabilities,
        truth=np.array([classes.index(name) for name in windows.classes])[windows.labels],
        subjects=np.array([each.subject for each in recordings], dtype=object)[windows.recordings],
        recordings=np.array([original_of(each).name for each in recordings], dtype=object)[
            windows.recordings
        ],
        starts=windows.times,
        ends=windows.times + windows.streams.spec.seconds,
    )


def widened(
    probabilities: NDArray[np.float32], own: Sequence[str], classes: Sequence[str]
) -> NDArray[np.float32]:
    """`probabilities` over the `own` classes, laid out over `classes`."""
    wide = np.zeros((len(probabilities), len(classes)), dtype=np.float32)
    wide[:, [classes.index(name) for name in own]] = probabilities
    return wide


def pooled(parts: Sequence[Predictions]) -> Predictions:
    classes = tuple(sorted({name for part in parts for name in part.classes}, key=natural_order))
    return Predictions(
        classes,
        np.concatenate([widened(part.probabilities, part.classes, classes) for part in parts]),
        np.concatenate([np.array(list(map(classes.index, part.classes)))[part.truth] for part in parts]),
        np.concatenate([part.subjects for part in parts]),
        np.concatenate([part.recordings for part in parts]),
        np.concatenate([part.starts for part in parts]),
        np.concatenate([part.ends for part in parts]),
    )
