from dataclasses import astuple

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics
from torchmetrics.functional import classification as reference

from har_dl.results.predictions import Predictions, pooled
from har_dl.results.scores import compute_scores


def predictions(classes, probabilities, truth):
    names, times = np.array(["s"] * len(truth), dtype=object), np.zeros(len(truth))
    return Predictions(tuple(classes), np.float32(probabilities), np.array(truth), names, names, times, times)


@given(st.integers(2, 6), st.integers(0, 999))
def test_scores_equal_torchmetrics(classes, seed):
    generator = torch.Generator().manual_seed(seed)
    truth = torch.cat([torch.arange(classes), torch.randint(classes, (40,), generator=generator)])
    probabilities = torch.randn(len(truth), classes, generator=generator).softmax(dim=1)
    scores = compute_scores(predictions("abcdef"[:classes], probabilities.numpy(), truth.numpy()))
    given = probabilities, truth, classes
    expected = {
        "accuracy": reference.multiclass_accuracy(*given, average="micro"),
        "macro_f1": reference.multiclass_f1_score(*given, average="macro"),
        "weighted_f1": reference.multiclass_f1_score(*given, average="weighted"),
        "kappa": reference.multiclass_cohen_kappa(*given),
        "roc_auc": reference.multiclass_auroc(*given),
        "log_loss": torch.nn.functional.nll_loss(probabilities.log(), truth),
    }
    for name, value in expected.items():
        assert getattr(scores, name) == pytest.approx(value.item(), abs=1e-5), name


def test_macro_f1_runs_over_the_classes_in_the_truth():
    scores = compute_scores(predictions("abc", np.eye(3)[[0, 2, 1, 1]], [0, 0, 1, 1]))
    assert scores.macro_f1 == scores.per_subject["s"].macro_f1 == pytest.approx((2 / 3 + 1) / 2)
    assert scores.confusion == [[1, 0, 1], [0, 2, 0], [0, 0, 0]]


def test_scores_that_need_two_classes_are_none_with_one():
    scores = compute_scores(predictions("ab", [[0.9, 0.1]], [0]))
    assert (scores.accuracy, scores.kappa, scores.roc_auc) == (1, None, None)


def test_folds_with_different_classes_pool_by_name():
    both = pooled([predictions("ac", [[0.25, 0.75]], [1]), predictions("bc", [[0.5, 0.5]], [0])])
    assert both.classes == ("a", "b", "c")
    assert (both.probabilities.tolist(), both.truth.tolist()) == ([[0.25, 0, 0.75], [0, 0.5, 0.5]], [2, 1])


@given(st.integers(3, 6), st.integers(0, 999))
def test_scores_equal_scikit_learns_with_ties_zeros_and_an_absent_class(classes, seed):
    rng = np.random.default_rng(seed)
    truth = np.concatenate([[0, 1], rng.integers(classes - 1, size=20)])
    given = predictions("abcdef"[:classes], rng.multinomial(4, [1 / classes] * classes, 22) / 4, truth)
    scores, pair, every = compute_scores(given), (truth, given.predicted), range(classes)
    per_class = metrics.precision_recall_fscore_support(*pair, labels=every, zero_division=0)
    np.testing.assert_allclose([astuple(each) for each in scores.per_class.values()], np.transpose(per_class))
    areas = [metrics.roc_auc_score(truth == c, given.probabilities[:, c]) for c in np.unique(truth)]
    assert scores.roc_auc == pytest.approx(np.mean(areas))
    assert scores.kappa == pytest.approx(metrics.cohen_kappa_score(*pair))
    assert scores.log_loss == pytest.approx(metrics.log_loss(truth, given.probabilities, labels=every))
