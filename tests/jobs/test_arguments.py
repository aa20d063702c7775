import inspect
import logging
import re
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import yaml

import har_dl
from har_dl import HarError
from har_dl.cli.app import main
from har_dl.config import ReadingConfig
from har_dl.config_loading import load_config
from tests.generated import people, write_table

COMMANDS = ("train", "crossval", "search", "compare")
LDA = {"model": "lda", "window.seconds": 2, "window.train_step": 1}
SMALL = people(4, seconds=6, rates=(20, 20))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_argument_is_named_and_documented(name):
    command = getattr(har_dl, name)
    parameters = inspect.signature(command).parameters
    assert all(each.kind != each.VAR_KEYWORD for each in parameters.values())
    documented = re.findall(r"(?m)^([a-z_, ]+) : ", inspect.getdoc(command))
    assert sorted(", ".join(documented).split(", ")) == sorted(parameters)
    assert {*ReadingConfig.model_fields, "trials", "workers", "storage", "folds"} <= set(parameters)


def test_frames_and_numpy_values_give_the_run_that_a_file_and_plain_values_give():
    table = pl.read_csv(write_table(Path("t.csv"), SMALL.recordings)).drop("time")
    table = table.with_columns(pl.col("subject") + 10)
    table.write_csv("t.csv")
    expected = har_dl.train(LDA, data="t.csv", rate=20, test_subjects=["12"], seed=3)
    assert expected.folds[0].split.test == ("12",)
    halves = [table.filter(pl.col("subject") < 13), table.filter(pl.col("subject") >= 13)]
    for data, subjects in ((pd.read_csv("t.csv"), np.array([12])), (halves, "12")):
        run = har_dl.train(
            LDA, data=data, rate=np.float32(20), test_subjects=subjects, seed=np.int64(3), progress=False
        )
        assert run.scores == expected.scores
        np.testing.assert_allclose(run.predictions.probabilities, expected.predictions.probabilities)
    written = pd.read_csv(run.folder / "predictions.csv")
    assert run.to_frame()["predicted"].tolist() == written["predicted"].tolist()
    assert f"test accuracy {run.scores.accuracy:.1%}" in repr(run) and len(repr(run)) < 160
    assert repr(run.folds[0]).startswith("<Fold with test subjects 12: test accuracy")


def test_numpy_and_frame_columns_become_plain_settings():
    given = {
        "test_subjects": pd.Series([1, 2]),
        "data.classes": pl.Series(["a", "b"]),
        "training": {"learning_rate": np.float32(0.1), "refit": np.False_},
        "model.hidden": np.array([3, 4]),
        "search.space.seed": range(2),
        "compare.models": [{"name": "knn", "neighbours": np.int8(3)}],
    }
    written = """{test_subjects: ['1', '2'], data: {classes: [a, b]}, model: {hidden: [3, 4]},
        training: {learning_rate: 0.1, refit: false}, search: {space: {seed: {values: [0, 1]}}},
        compare: {models: [{name: knn, neighbours: 3}]}}"""
    dumped = yaml.safe_dump(load_config(given).model_dump(exclude_unset=True))
    assert yaml.safe_load(dumped) == yaml.safe_load(written)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"workers": 0}, "^`workers=` cannot be 0"),
        ({"rate": -1}, "^`rate=` cannot be -1"),
        ({"settings": {"epochs": 0}, "epochs": 2}, "^Config key 'epochs' cannot be 0"),
        ({"settings": ["epochs=2"]}, "`settings=` takes a mapping"),
        ({"data": np.zeros((2, 9, 3))}, "har_dl.from_arrays"),
        ({"data": [SMALL, SMALL]}, "Give one Dataset"),
        ({"config": 3}, "not a int. Data goes in `data=`"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(HarError, match=message):
        har_dl.train(**arguments)


def test_whatever_has_no_effect_draws_a_warning():
    idle = {"workers": 4, "storage": "postgresql://x", "folds": 3, "rate": 5, "epochs": 2, "logger": object()}
    keys = {"augment.noise": 0.1, "compare.seeds": [1], "split.test_fraction": 0.5}
    used = {"training.class_weights": "none", "split.seed": 1}
    run = har_dl.train(LDA, data=SMALL, test_subjects=1, seed=1, settings=keys | used, **idle)
    said = " ".join(each for each in run.warnings if each.startswith("Not used"))
    assert sorted(re.findall(r"`(\w+)=`", said)) == sorted(idle)
    assert sorted(re.findall(r"the setting ([\w.]*\w)", said)) == sorted(keys)
    assert har_dl.train(LDA, data=SMALL, seed=1, settings=used).warnings == []


def test_the_command_line_names_the_flag_that_has_no_effect(capsys):
    har_dl.write_store(SMALL, "s.h5")
    with pytest.raises(SystemExit):
        main(["crossval", "--data", "s.h5", "--model", "lda", "--folds", "2", "--storage", "postgresql://x"])
    assert "runs no search: --storage." in capsys.readouterr().err


def test_progress_shows_where_the_log_has_no_handler(monkeypatch, capsys):
    log = logging.getLogger("har_dl")
    monkeypatch.setattr(log, "propagate", False)
    monkeypatch.setattr(log, "handlers", [])
    settings = LDA | {"compare.models": ["lda"]}
    result = har_dl.compare(settings, data=SMALL, folds=2, out="shown")
    assert "2/2 lda, seed 0, fold 2" in capsys.readouterr().err
    assert (log.handlers, log.level) == ([], logging.NOTSET)
    pd.testing.assert_frame_equal(
        result.to_frame().dropna(axis=1), pd.read_csv("shown/comparison.csv").dropna(axis=1)
    )
    assert f"lda {result.best.mean:.1%}" in repr(result)
    har_dl.compare(settings, data=SMALL, folds=2, out="shown", progress=False)
    assert capsys.readouterr().err == ""
