import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import torch
from safetensors.numpy import load_file
from sklearn import metrics

import har_dl
from har_dl import Dataset, HarError, Stream
from tests.generated import NETWORK_ALONE, QUICK, people, session


def test_unseen_people_are_recognised(trained):
    assert list(trained.scores.per_subject) == ["5", "6"]
    assert trained.scores.windows == 2 * 3 * 11
    assert trained.scores.accuracy > 0.95
    assert trained.recognizer.card.provenance.subjects == ("1", "2", "3", "4")
    assert json.loads((trained.folder / "versions.json").read_text())["torch"].startswith(
        torch.__version__[:4]
    )


def test_changing_test_data_changes_no_weight():
    other = session("6", ["run", "walk"], seconds=30, rates=(100, 20), seed=9)
    streams = {"acc": Stream(other.streams["acc"].values * 50 + 7, rate=100, kind="acceleration")}
    other = replace(
        other, streams={"extra": streams["acc"], **other.streams, **streams}, labels=[(0, 60, "a new class")]
    )
    before, after = (
        har_dl.train(QUICK, data=Dataset([*people(5).recordings, last]), test_subjects=["6"])
        for last in (session("6"), other)
    )
    np.testing.assert_equal(load_file(before.folds[0].model), load_file(after.folds[0].model))
    assert before.recognizer.card == after.recognizer.card
    assert before.scores.accuracy != after.scores.accuracy


def test_saved_metrics_equal_scikit_learns_on_the_saved_predictions():
    # Barely trained, so that it makes mistakes.
    run = har_dl.crossval(
        NETWORK_ALONE | {"training.learning_rate": 2e-4}, data=people(4), protocol="loso", epochs=1
    )
    saved = json.loads((run.folder / "metrics.json").read_text())
    table = pl.read_csv(run.folder / "predictions.csv", schema_overrides={"subject": pl.String})
    pair = table["label"].to_list(), table["predicted"].to_list()
    probabilities = table.select("p_rest", "p_run", "p_walk").to_numpy().astype(np.float32)
    assert 0 < saved["accuracy"] < 1
    expected = {
        "windows": 4 * 3 * 11,
        "accuracy": metrics.accuracy_score(*pair),
        "macro_f1": metrics.f1_score(*pair, average="macro"),
        "weighted_f1": metrics.f1_score(*pair, average="weighted"),
        "kappa": metrics.cohen_kappa_score(*pair),
        "log_loss": metrics.log_loss(pair[0], probabilities),
        "roc_auc": metrics.roc_auc_score(pair[0], probabilities, multi_class="ovr"),
    }
    assert {name: saved[name] for name in expected} == pytest.approx(expected)
    assert saved["confusion"] == metrics.confusion_matrix(*pair).tolist()
    per_class = metrics.classification_report(*pair, output_dict=True, zero_division=0)
    for name, scores in saved["per_class"].items():
        assert list(scores.values()) == pytest.approx(list(per_class[name].values()))
    for fold in saved["folds"]:
        (subject,) = fold["test_subjects"]
        own = table.filter(pl.col("subject") == subject)
        accuracy = metrics.accuracy_score(own["label"], own["predicted"])
        assert fold["accuracy"] == saved["per_subject"][subject]["accuracy"] == pytest.approx(accuracy)
        assert subject not in har_dl.Recognizer.load(fold["model"]).card.provenance.subjects


def test_the_resolved_config_repeats_the_run_from_another_folder(tmp_path, monkeypatch):
    har_dl.write_store(people(4), "s.h5")
    first = har_dl.train(QUICK, data="s.h5", seed=7, out="first")
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    second = har_dl.train(first.folder / "config.yaml")
    np.testing.assert_array_equal(first.predictions.probabilities, second.predictions.probabilities)


def test_the_official_split_and_classes_are_the_default_where_there_are_any():
    dataset = replace(people(4), test_subjects=["2"], default_classes=["run", "walk"])
    run = har_dl.train(QUICK, data=dataset)
    assert (run.protocol, run.folds[0].split.test, run.recognizer.classes) == (
        "official",
        ("2",),
        ("run", "walk"),
    )


def test_an_existing_run_is_never_overwritten(trained):
    before = {file: file.read_bytes() for file in trained.folder.rglob("*") if file.is_file()}
    with pytest.raises(HarError, match="already exists"):
        har_dl.train(QUICK, data=people(), out=trained.folder)
    assert before == {file: file.read_bytes() for file in trained.folder.rglob("*") if file.is_file()}


def test_a_failed_run_does_not_block_its_folder(tmp_path):
    with pytest.raises(HarError, match="NaN"):
        har_dl.train(QUICK | {"training.learning_rate": 1e30}, data=people(3), out="run")
    assert not (tmp_path / "run").exists()


def test_a_class_absent_from_training_is_named_and_counts_against_the_model():
    dataset = Dataset([*people(3, activities=["rest", "run"]).recordings, session("9")])
    run = har_dl.train(QUICK, data=dataset, test_subjects=["9"])
    assert any("Class walk is absent from the training data" in warning for warning in run.warnings)
    assert (run.scores.windows, run.scores.per_class["walk"].recall) == (33, 0)


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({}, {"window.seconds": 60}, r"60 s is longer than every recording.*lasts 12 s"),
        ({}, {"protocol": "loso"}, "Use `crossval`"),
        ({}, {"protocol": "hodlout"}, "Did you mean 'holdout'"),
        ({}, {"data.classes": "walk,swim"}, "class 'swim'.*rest, run, walk"),
        ({}, {"data.sensors": "mag"}, "sensor 'mag'.*acc, gyro"),
        ({"subject": None}, {"protocol": "holdout"}, "names no subjects"),
        ({"labels": []}, {}, "has no labels"),
    ],
)
def test_a_run_that_cannot_work_says_why(change, settings, message):
    dataset = Dataset([replace(recording, **change) for recording in people(3).recordings])
    with pytest.raises(HarError, match=message):
        har_dl.train(QUICK | settings, data=dataset)


def test_a_misspelt_argument_is_not_ignored():
    with pytest.raises(TypeError, match="Did you mean 'epochs'"):
        har_dl.train(epoch=2)
