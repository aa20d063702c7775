"""Settings of `pretrain`, and how the pretrained view is joined to a network."""

from dataclasses import replace

import numpy as np
import pytest

import har_dl
from har_dl import Dataset, Recognizer
from har_dl.models.pretrained import posture
from tests.generated import QUICK, people, session

# The network stays as it began, so that only the view can differ between two runs.
UNTRAINED = QUICK | {
    "epochs": 1,
    "window.train_step": 2,
    "training.learning_rate": 1e-12,
    "split.val_fraction": 0,
}
MOSTLY_RESTING = people(3, activities=["rest", "rest", "rest", "walk"], seconds=4)


def mixed(data, settings=None):
    return har_dl.train(UNTRAINED | (settings or {}), data=data, test_subjects=["3"], test=False).recognizer


@pytest.fixture(scope="module")
def resting():
    return mixed(MOSTLY_RESTING)


def test_the_view_favours_common_classes_unless_they_are_balanced(resting):
    balanced = mixed(MOSTLY_RESTING, {"training.class_weights": "balanced"})
    difference = (resting.network.head.bias - balanced.network.head.bias).detach().numpy()
    expected = (1 - resting.card.view.network_share) * np.log([0.75 / 0.5, 0.25 / 0.5])
    np.testing.assert_allclose(difference, expected, atol=2e-3)


def test_the_view_is_judged_on_people_that_it_was_not_fitted_to():
    first, second, third = people(3, activities=["rest", "walk"]).recordings
    contrary = replace(second, labels=[(0, 12, "walk"), (12, 24, "rest")])
    share = mixed(Dataset([first, contrary, third])).card.view.network_share
    # Fitted to either person, it is always wrong on the other.
    assert share == pytest.approx(1.02 / (1.02 + 0.2), abs=1e-3)


def test_the_view_does_not_depend_on_the_networks_normalisation(resting):
    running, width = mixed(people(3, activities=["run", "walk"], seconds=4)), resting.network.view.features
    first, second = (each.embed(session("9", seconds=4))[:, -width:] for each in (resting, running))
    np.testing.assert_allclose(first, second, atol=0.02)


def test_with_the_encoder_auto_chooses_the_linear_head_from_one_shot(resting):
    assert har_dl.finetune(resting, session("9", ["rest", "walk"]), shots=1).head == "linear"


@pytest.fixture(scope="module")
def pretrained(tmp_path_factory):
    settings = {
        "pretrain": {"widths": [4, 4], "self_supervision": 0, "classes": {"a": "rest", "b": "walk"}},
        "training": {"batch_size": 16, "steps": 2},
    }
    return har_dl.pretrain(people(2), settings, device="cpu", out=tmp_path_factory.mktemp("small") / "e")


def test_self_supervision_can_be_turned_off(pretrained):
    (epoch,) = pretrained.history
    assert epoch["train/self_supervised_loss"] == 0 < epoch["train/label_loss"]


def test_an_encoders_features_are_standardised_on_its_corpus(pretrained):
    recognizer = Recognizer.load(pretrained.folder, "cpu")
    features = np.concatenate(list(map(recognizer.embed, people(2).recordings)))[:, : -posture.FEATURES]
    assert abs(features.mean(axis=0)).max() < 0.5
    assert np.median(features.std(axis=0)) == pytest.approx(1, abs=0.3)
