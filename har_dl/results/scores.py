"""Scores of per-window predictions. All are fractions."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from sklearn import metrics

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
    truth, predicted, probabilities = predictions.truth, predictions.predicted, predictions.probabilities
    every, present = np.arange(len(predictions.classes)), np.unique(truth)
    precision, recall, f1, support = metrics.precision_recall_fscore_support(
        truth, predicted, labels=every, zero_division=0
    )
    kappa = roc_auc = None
    if len(present) > 1:
        kappa = float(metrics.cohen_kappa_score(truth, predicted))
        roc_auc = float(np.mean([metrics.roc_auc_score(truth == c, probabilities[:, c]) for c in present]))
    subjects = sorted(set(predictions.subjects) - {None}, key=natural_order)
    rows_of = {name: predictions.subjects == name for name in subjects}
    return Scores(
        accuracy=float(np.mean(truth == predicted)),
        macro_f1=float(f1[present].mean()),
        weighted_f1=float(np.average(f1, weights=support)),
        kappa=kappa,
        log_loss=float(metrics.log_loss(truth, probabilities, labels=every)),
        roc_auc=roc_auc,
        windows=len(truth),
        per_class={
            name: ClassScores(float(precision[c]), float(recall[c]), float(f1[c]), int(support[c]))
            for c, name in enumerate(predictions.classes)
        },
        per_subject={name: brief_scores(truth[rows], predicted[rows]) for name, rows in rows_of.items()},
        confusion=metrics.confusion_matrix(truth, predicted, labels=every).tolist(),
    )


def brief_scores(truth: NDArray[np.int64], predicted: NDArray[np.int64]) -> SubjectScores:
    macro_f1 = metrics.f1_score(truth, predicted, labels=np.unique(truth), average="macro", zero_division=0)
    return SubjectScores(float(np.mean(truth == predicted)), float(macro_f1), len(truth))
