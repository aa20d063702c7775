"""What `finetune` returns, and what `crossval` measures of it."""

import statistics
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from har_dl.recognition.model_file import FILE_NAME
from har_dl.recognition.recognizer import Recognizer
from har_dl.results import REPORT_NAME
from har_dl.results.scores import Scores, SubjectScores


@dataclass(frozen=True)
class Finetuning:
    """`before` and `after` are on the same windows, and None if all the data calibrated."""

    recognizer: Recognizer = field(repr=False)
    before: Scores | None
    after: Scores | None
    head: str
    shots: dict[str, int]
    subjects: list[str]
    seconds: float
    warnings: list[str]
    folder: Path

    @property
    def model(self) -> Path:
        return self.folder / FILE_NAME

    @property
    def report(self) -> Path:
        return self.folder / REPORT_NAME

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
