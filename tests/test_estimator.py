"""HarClassifier among scikit-learn's tools."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from har_dl import HarClassifier, HarError
from tests.generated import G, people, session

# In another order than the model's, and the acceleration in g.
CHANNELS = ["gyro_z", "gyro_y", "gyro_x", "acc_z", "acc_y", "acc_x"]


def windows_of(recording):
    values = np.hstack([recording.streams["acc"].values / G, recording.streams["gyro"].values])
    return values[:, ::-1].reshape(-1, 50, 6)


X = np.concatenate([windows_of(each) for each in people(3, rates=(25, 25)).recordings])
Y, GROUPS = np.tile(np.repeat(["rest", "run", "walk"], 6), 3), np.repeat([1, 2, 3], 18)


def network(**how):
    settings = {"model.width": 4, "window.train_step": 2, "encoder": "none"}
    return HarClassifier(rate=25, channels=CHANNELS, epochs=15, batch_size=18, settings=settings, **how)


def linear():
    return HarClassifier(rate=25, channels=CHANNELS, model="softmax")


def test_a_network_learns_pickles_and_agrees_with_its_recognizer():
    classifier = clone(network(device="cpu")).fit(X, Y, groups=GROUPS)
    new = session("9", rates=(25, 25))
    probabilities = pickle.loads(pickle.dumps(classifier)).predict_proba(windows_of(new))
    assert classifier.score(windows_of(new), Y[:18]) > 0.9
    np.testing.assert_allclose(
        probabilities, classifier.recognizer_.predict(new).probabilities[::2], atol=1e-4
    )
    # One window at rest could not tell its own units.
    np.testing.assert_allclose(classifier.predict_proba(windows_of(new)[:1]), probabilities[:1], atol=1e-5)
    assert "val/loss" in classifier.history_[0] and not list(Path().iterdir())


def test_the_random_state_decides_the_model():
    first, again, other = (
        network(device="cpu", random_state=seed).set_params(epochs=np.int64(1)).fit(X, Y).predict_proba(X)
        for seed in (0, 0, 1)
    )
    assert np.array_equal(first, again) and not np.allclose(first, other)


def test_it_works_in_cross_validation_a_grid_and_a_pipeline():
    assert (
        cross_val_score(linear(), X, Y, groups=GROUPS, cv=GroupKFold(3), scoring="roc_auc_ovr").min() > 0.99
    )
    pipeline = make_pipeline(FunctionTransformer(np.copy), linear())
    grid = {"harclassifier__settings": [{"data.sensors": "acc"}, {"window.seconds": 1}]}
    search = GridSearchCV(pipeline, grid, cv=GroupKFold(2), error_score="raise").fit(X, Y, groups=GROUPS)
    assert search.cv_results_["mean_test_score"].min() > 0.9
    with sklearn.config_context(enable_metadata_routing=True):
        found = cross_validate(
            linear(), X, Y, cv=GroupKFold(3), params={"groups": GROUPS}, return_estimator=True
        )
    assert len(found["estimator"][0].recognizer_.card.provenance.subjects) == 2


@pytest.mark.parametrize(
    "labels",
    [
        np.searchsorted(["rest", "run", "walk"], Y) * -7 + 10,
        (Y == "run") * 2.0,
        Y == "run",
        pd.Series(Y, dtype="category").map({"rest": "c10", "run": "c2", "walk": "C2"}),
        pd.Series((Y == "run") + 9, dtype=object),
    ],
)
def test_labels_come_back_as_they_were_given(labels):
    classifier = linear().fit(X, labels)
    assert classifier.predict(X).tolist() == list(labels)
    assert classifier.classes_.tolist() == sorted(set(labels))


def test_bad_input_is_refused_with_its_cause():
    with pytest.raises(NotFittedError):
        linear().predict(X)
    for arguments, message in [
        ((X[:, :, 0], Y), r"\[windows, samples, channels\]"),
        ((X.transpose(0, 2, 1), Y), "`channels` names 6"),
        ((X * np.nan, Y), "NaN"),
        ((X, Y[1:]), "each of 54 windows"),
        ((X, X[:, 0, 0]), "does not hold a class"),
        ((X, np.where(Y == "run", None, Y)), "missing label"),
    ]:
        with pytest.raises(ValueError, match=message):
            linear().fit(*arguments)
    with pytest.raises(HarError, match=r"cannot apply data\.classes"):
        linear().set_params(settings={"data.classes": "run"}).fit(X, Y)
    with pytest.raises(HarError, match=r"\[windows, 50, 6\]"):
        linear().fit(X, Y).predict(X[:, :7])


def test_unnamed_channels_are_one_sensor(caplog):
    classifier = HarClassifier(model="softmax", epochs=3).fit(X, Y)
    assert classifier.recognizer_.shapes == {"signal": (50, 6)} and classifier.score(X, Y) == 1
    assert "Give it with `rate=`" in caplog.text and "classical: epochs" in caplog.text
