"""What `train`, `crossval` and `evaluate` return."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from har_dl.messages import HarError
from har_dl.recognition.recognizer import Recognizer
from har_dl.results import REPORT_NAME
from har_dl.results.finetuning import Gain, gain_curve
from har_dl.results.fit import Fit
from har_dl.results.predictions import Predictions
from har_dl.results.scores import Scores
from har_dl.splits.parts import Split


@dataclass(frozen=True)
class Fold:
    split: Split
    scores: Scores
    model: Path
    fit: Fit = field(repr=False)
    chosen: dict[str, Any] = field(default_factory=dict)
    gains: list[Gain] = field(default_factory=list, repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "accuracy": self.scores.accuracy,
            "macro_f1": self.scores.macro_f1,
            "windows": self.scores.windows,
            "train_subjects": list(self.split.train),
            "val_subjects": list(self.split.validation),
            "test_subjects": list(self.split.test),
            "best_epoch": self.fit.best_epoch,
            "refit_epochs": len(self.fit.refit_history),
            "fit_seconds": self.fit.seconds,
            "model": str(self.model),
        } | ({"best_params": self.chosen} if self.chosen else {})


@dataclass(frozen=True)
class Run:
    """`scores` pool the windows of all `folds`. An evaluation has no folds, and may have no `folder`."""

    command: str
    protocol: str
    protocol_meaning: str
    mixes_subjects: bool
    data: str
    credit: str = field(repr=False)
    scores: Scores
    predictions: Predictions = field(repr=False)
    folds: list[Fold] = field(repr=False)
    warnings: list[str]
    folder: Path | None

    @property
    def recognizer(self) -> Recognizer:
        """The model that was trained."""
        if len(self.folds) != 1:
            raise HarError(f"This run trained {len(self.folds)} models. Load one from `folds[n].model`.")
        return self.folds[0].fit.recognizer

    @property
    def report(self) -> Path | None:
        return self.folder and self.folder / REPORT_NAME

    @property
    def personalization(self) -> list[dict[str, Any]]:
        """For each number of shots in `personalize.shots`, the scores before and after fine-tuning."""
        return gain_curve([gain for fold in self.folds for gain in fold.gains])

    def prediction_rows(self) -> Iterator[Sequence[object]]:
        """Each row names the protocol, so that the table cannot be passed on without it."""
        protocol = f"{self.protocol} (mixes subjects)" if self.mixes_subjects else self.protocol
        for number, row in enumerate(self.predictions.rows()):
            yield (*row, protocol if number else "protocol")

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        summary = {"protocol": self.protocol, "mixes_subjects": self.mixes_subjects, "data": self.data}
        summary |= asdict(self.scores)
        if self.command == "train":
            summary |= self.folds[0].to_dict()
        elif self.folds:
            summary["folds"] = [fold.to_dict() for fold in self.folds]
            summary["fit_seconds"] = sum(fold.fit.seconds for fold in self.folds)
        if self.personalization:
            summary["personalization"] = self.personalization
        if self.folder:
            summary |= {"folder": str(self.folder), "report": str(self.report)}
        return summary | {"warnings": self.warnings}
