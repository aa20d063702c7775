"""What `train`, `crossval` and `evaluate` return."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from har_dl.messages import HarError, counted, listing
from har_dl.recognition.recognizer import Recognizer
from har_dl.results import REPORT_NAME
from har_dl.results.events import EventScores, ScoredTimeline, score_events
from har_dl.results.finetuning import Gain, gain_curve
from har_dl.results.fit import Fit
from har_dl.results.predictions import Predictions, pooled
from har_dl.results.scores import Scores, compute_scores
from har_dl.splits.parts import Split

if TYPE_CHECKING:
    import pandas as pd

Value = TypeVar("Value")


class _FromTheTest(Generic[Value]):
    """A field that a run with `test=False` lacks. Reading it then says why, which None would not."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, result: object, value: Value | None) -> None:
        vars(result)[self._name] = value

    def __get__(self, result: object, owner: type | None = None) -> Value:
        if result is None:
            raise AttributeError(self._name)  # which tells the dataclass that there is no default
        if (value := vars(result)[self._name]) is None:
            raise HarError(
                f"This run has no `{self._name}`, because `test=False` left the test subjects out. "
                "Use `validation`, or train again without it."
            )
        return value


def _headline(result: "Fold | Run") -> str:
    if (scores := result.scores if result.tested else result.validation) is None:
        return "not scored"
    which = "test" if result.tested else "not tested, validation"
    return (
        f"{which} accuracy {scores.accuracy:.1%}, macro-F1 {scores.macro_f1:.1%}, "
        f"on {counted(scores.windows, 'window')}"
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fold:
    """One split of a run, with its `fit`, its test `scores` and the file of its `model`."""

    split: Split
    scores: _FromTheTest[Scores] = _FromTheTest()
    model: Path | None
    fit: Fit
    chosen: dict[str, Any] = field(default_factory=dict)
    gains: list[Gain] = field(default_factory=list)

    @property
    def tested(self) -> bool:
        return vars(self)["scores"] is not None

    @property
    def validation(self) -> Scores | None:
        return self.fit.validation

    def to_dict(self) -> dict[str, Any]:
        names = ("accuracy", "macro_f1", "windows") if self.tested else ()
        return {
            **{name: getattr(self.scores, name) for name in names},
            "train_subjects": list(self.split.train),
            "val_subjects": list(self.split.validation),
            "test_subjects": list(self.split.test),
            "best_epoch": self.fit.best_epoch,
            "kept_epoch": self.fit.kept_epoch,
            "refit_epochs": len(self.fit.refit_history),
            "fit_seconds": self.fit.seconds,
            "model": self.model and str(self.model),
        } | ({"best_params": self.chosen} if self.chosen else {})

    def __repr__(self) -> str:
        return f"<Fold with test subjects {listing(self.split.test, 6)}: {_headline(self)}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run:
    """The result of `train`, `crossval` or `evaluate`.

    `scores` and `predictions` pool the test windows of all `folds`. An evaluation has no folds. It may have
    no `folder`, and so may a run with `test=False`. `seen_by_encoder` names the scored subjects whom the
    pretrained encoder has seen.

    `events` score the timelines of the whole test recordings. `unlabelled_fraction` is the share of the
    recorded time with no label, and `unlabelled_called` gives each class's share of that time in the test.
    After `evaluate` with `unfamiliar`, `unfamiliar` has the share of each label's windows that was so.

    Examples
    --------
    >>> run = har_dl.train(data="watch")
    >>> run.scores.accuracy, run.validation.accuracy, run.report
    """

    command: str
    model_name: str
    protocol: str
    protocol_meaning: str
    mixes_subjects: bool
    data: str
    credit: str
    scores: _FromTheTest[Scores] = _FromTheTest()
    predictions: _FromTheTest[Predictions] = _FromTheTest()
    folds: list[Fold]
    warnings: list[str]
    folder: Path | None
    seen_by_encoder: list[str] = field(default_factory=list)
    unlabelled_fraction: float = 0.0
    unlabelled_called: dict[str, float] = field(default_factory=dict)
    timelines: list[ScoredTimeline] = field(default_factory=list)
    smooth: float | str | None = None
    false_alarm_rate: float | None = None
    unfamiliar: dict[str, float] | None = None

    @property
    def tested(self) -> bool:
        """False after `test=False`, when there are no `scores`, `predictions` or `report`."""
        return vars(self)["scores"] is not None

    @cached_property
    def validation(self) -> Scores | None:
        """The scores on the validation windows of all folds, before any refit. Tune your settings on these.

        None if no validation data was kept from the model, as when a classical model is refitted.
        """
        parts = [part for fold in self.folds if (part := fold.fit.validation_predictions) is not None]
        return compute_scores(pooled(parts)) if parts else None

    @cached_property
    def events(self) -> EventScores | None:
        """None where no whole recording was held out, as when the protocol cuts or shares recordings."""
        return score_events(self.timelines)

    @property
    def recognizer(self) -> Recognizer:
        """The model that was trained."""
        if len(self.folds) != 1:
            raise HarError(f"This run trained {len(self.folds)} models. Load one from `folds[n].model`.")
        return self.folds[0].fit.recognizer

    @property
    def report(self) -> Path | None:
        return self.folder / REPORT_NAME if self.folder and self.tested else None

    @property
    def personalization(self) -> list[dict[str, Any]]:
        """For each number of shots in `personalize.shots`, the scores before and after fine-tuning."""
        return gain_curve([gain for fold in self.folds for gain in fold.gains])

    def prediction_rows(self) -> Iterator[Sequence[object]]:
        """Each row names the protocol, so that the table cannot be passed on without it."""
        protocol = f"{self.protocol} (mixes subjects)" if self.mixes_subjects else self.protocol
        protocol += " (seen in pretraining)" if self.seen_by_encoder else ""
        for number, row in enumerate(self.predictions.rows()):
            yield (*row, protocol if number else "protocol")

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        summary: dict[str, Any] = {
            "protocol": self.protocol,
            "mixes_subjects": self.mixes_subjects,
            "seen_by_encoder": self.seen_by_encoder,
            "data": self.data,
            "unlabelled_fraction": self.unlabelled_fraction,
        }
        if self.tested:
            summary |= asdict(self.scores)
            summary["unlabelled_called"] = self.unlabelled_called
            summary["events"] = self.events and {"smooth": self.smooth, **asdict(self.events)}
        if self.unfamiliar is not None:
            summary |= {"false_alarm_rate": self.false_alarm_rate, "unfamiliar": self.unfamiliar}
        if self.folds:
            summary["validation"] = self.validation and asdict(self.validation)
        if self.command == "train":
            summary |= self.folds[0].to_dict()
        elif self.folds:
            summary["folds"] = [fold.to_dict() for fold in self.folds]
            summary["fit_seconds"] = sum(fold.fit.seconds for fold in self.folds)
        if self.personalization:
            summary["personalization"] = self.personalization
        if self.folder:
            summary |= {"folder": str(self.folder), "report": self.report and str(self.report)}
        return summary | {"warnings": self.warnings}

    def to_frame(self) -> "pd.DataFrame":
        """The test `predictions` as a pandas frame, with a row for each window."""
        return self.predictions.to_frame()

    def __repr__(self) -> str:
        folds = f" in {len(self.folds)} folds" if len(self.folds) > 1 else ""
        protocol = self.protocol + (" (mixes subjects)" if self.mixes_subjects else "")
        warnings = f"; {counted(len(self.warnings), 'warning')}" if self.warnings else ""
        title = f"Run of {self.command}, model {self.model_name!r} on {self.data!r}, {protocol}{folds}"
        return f"<{title}: {_headline(self)}{warnings}>"
