"""Scores of per-window predictions. All are fractions."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from har_dl.messages import natural_order
from har_dl.results.predictions import Predictions


@dataclass(frozen=True)
class ClassScores:
    precision: float
    recall: float
    f1: float
    windows: int


@dataclass(frozen=True)
class SubjectScores:
    accuracy: float
    macro_f1: float
    windows: int


@dataclass(frozen=True)
class Scores:
    """Macro averages run over the classes present in the truth.

    `kappa` and `roc_auc` are None where the truth has a single class. `confusion` has a row per true
    class and a column per predicted one, both in the order of `per_class`.

    Examples
    --------
    >>> run.scores.accuracy, run.scores.per_class["walk"].f1, run.scores.per_subject["9"].accuracy
    """

    accuracy: float
    macro_f1: float
    weighted_f1: float
    kappa: float | None
    log_loss: float
    roc_auc: float | None
    windows: int
    per_class: dict[str, ClassScores] = field(repr=False)
    per_subject: dict[str, SubjectScores] = field(repr=False)
    confusion: list[list[int]] = field(repr=False)

    def __repr__(self) -> str:
        return f"Scores(accuracy={self.accuracy:.4f}, macro_f1={self.macro_f1:.4f}, windows={self.windows})"


def compute_scores(predictions: Predictions) -> Scores:
    """As scikit-learn defines them. Importing it would take a short command longer than its scoring."""
    truth, predicted, probabilities = predictions.truth, predictions.predicted, predictions.probabilities
    confusion, present = _confusion(truth, predicted, len(predictions.classes)), np.unique(truth)
    hits, support, called = confusion.diagonal(), confusion.sum(axis=1), confusion.sum(axis=0)
    precision, recall, f1 = hits / np.maximum(called, 1), hits / np.maximum(support, 1), _f1(confusion)
    kappa = roc_auc = None
    if len(present) > 1:
        by_chance = (support / len(truth)) @ called
        kappa = float((hits.sum() - by_chance) / (len(truth) - by_chance))
        roc_auc = float(np.mean([_roc_auc(truth == c, probabilities[:, c]) for c in present]))
    least = np.finfo(probabilities.dtype).eps
    of_the_truth = probabilities[np.arange(len(truth)), truth].clip(least, 1 - least)
    subjects = sorted(set(predictions.subjects) - {None}, key=natural_order)
    rows_of = {name: predictions.subjects == name for name in subjects}
    return Scores(
        accuracy=float(np.mean(truth == predicted)),
        macro_f1=float(f1[present].mean()),
        weighted_f1=float(np.average(f1, weights=support)),
        kappa=kappa,
        log_loss=float(-np.log(of_the_truth, dtype=np.float64).mean()),
        roc_auc=roc_auc,
        windows=len(truth),
        per_class={
            name: ClassScores(float(precision[c]), float(recall[c]), float(f1[c]), int(support[c]))
            for c, name in enumerate(predictions.classes)
        },
        per_subject={name: brief_scores(truth[rows], predicted[rows]) for name, rows in rows_of.items()},
        confusion=confusion.tolist(),
    )


def brief_scores(truth: NDArray[np.int64], predicted: NDArray[np.int64]) -> SubjectScores:
    f1 = _f1(_confusion(truth, predicted, int(max(truth.max(), predicted.max())) + 1))
    return SubjectScores(float(np.mean(truth == predicted)), float(f1[np.unique(truth)].mean()), len(truth))


def _confusion(truth: NDArray[np.int64], predicted: NDArray[np.int64], classes: int) -> NDArray[np.int64]:
    return np.bincount(truth * classes + predicted, minlength=classes**2).reshape(classes, classes)


def _f1(confusion: NDArray[np.int64]) -> NDArray[np.float64]:
    return 2 * confusion.diagonal() / np.maximum(confusion.sum(axis=0) + confusion.sum(axis=1), 1)


def _roc_auc(positive: NDArray[np.bool_], scores: NDArray[np.floating]) -> float:
    """The chance that a positive outscores a negative, where a tie counts half."""
    negatives, positives = np.sort(scores[~positive]), scores[positive]
    beaten = np.searchsorted(negatives, positives, "left") + np.searchsorted(negatives, positives, "right")
    return float(beaten.mean() / (2 * len(negatives)))
