"""What `finetune` returns, and what `crossval` measures of it."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from har_dl.messages import counted
from har_dl.recognition.model_file import FILE_NAME
from har_dl.recognition.recognizer import Recognizer
from har_dl.results import REPORT_NAME
from har_dl.results.scores import Scores, SubjectScores

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Finetuning:
    """What `finetune` returns.

    Attributes
    ----------
    recognizer : Recognizer
        The adapted model, which is saved as the file `model`.
    before, after : Scores or None
        Of the old and the new model, on the same windows. They are None if no `shots` were given.
    head : str
        How the last layer was fitted.
    shots : dict
        The number of windows that it learned from, for each class.

    Examples
    --------
    >>> tuned = har_dl.finetune(recognizer, "me.csv", shots=5)
    >>> tuned.after.accuracy - tuned.before.accuracy
    """

    recognizer: Recognizer = field(repr=False)
    before: Scores | None
    after: Scores | None
    head: str
    shots: dict[str, int]
    subjects: list[str]
    seconds: float
    warnings: list[str]
    folder: Path

    def __repr__(self) -> str:
        gain = "not scored"
        if self.before and self.after:
            gain = f"accuracy {self.before.accuracy:.1%} -> {self.after.accuracy:.1%}"
        shots = counted(sum(self.shots.values()), "shot")
        return f"Finetuning({gain}; {self.head} head on {shots}; folder: {self.folder})"

    @property
    def model(self) -> Path:
        return self.folder / FILE_NAME

    @property
    def report(self) -> Path:
        return self.folder / REPORT_NAME

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with a row per class.

        Returns
        -------
        pandas.DataFrame
            The columns are `label`, `shots`, the scored `windows`, `f1_before` and `f1_after`. A class
            with no scored window has NaN for its scores.

        Examples
        --------
        >>> tuned.to_frame().query("f1_after < f1_before")
        """
        import pandas as pd

        rows = []
        for name, shots in self.shots.items():
            before, after = (each.per_class[name] if each else None for each in (self.before, self.after))
            scored = (after.windows, before.f1, after.f1) if before and after and after.windows else None
            rows.append((name, shots, *(scored or (0, math.nan, math.nan))))
        return pd.DataFrame(rows, columns=["label", "shots", "windows", "f1_before", "f1_after"])

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        nothing = {"accuracy": None, "macro_f1": None, "windows": 0}
        return {
            "before": asdict(self.before) if self.before else nothing,
            "after": asdict(self.after) if self.after else nothing,
            "protocol": "same-person" if self.after else "nothing was left to score",
            "head": self.head,
            "shots": self.shots,
            "subjects": self.subjects,
            "labels": list(self.recognizer.classes),
            "fit_seconds": self.seconds,
            "model": str(self.model),
            "report": str(self.report),
            "warnings": self.warnings,
        }


@dataclass(frozen=True)
class Gain:
    subject: str
    shots: int
    before: SubjectScores
    after: SubjectScores


def gain_curve(gains: Sequence[Gain]) -> list[dict[str, Any]]:
    """For each number of shots, the means over people."""
    curve = []
    for shots in sorted({gain.shots for gain in gains}):
        own = [gain for gain in gains if gain.shots == shots]
        means = {
            when: {
                score: statistics.fmean(getattr(getattr(gain, when), score) for gain in own)
                for score in ("accuracy", "macro_f1")
            }
            for when in ("before", "after")
        }
        worse = sum(gain.after.accuracy < gain.before.accuracy for gain in own)
        people = {gain.subject: {"before": asdict(gain.before), "after": asdict(gain.after)} for gain in own}
        curve.append({"shots": shots, **means, "worse_off": worse, "per_subject": people})
    return curve
