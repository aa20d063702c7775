import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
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
