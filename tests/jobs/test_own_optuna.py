import json
import threading
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
import pytest
from lightning.pytorch import Callback

import har_dl
from har_dl import Dataset, HarError, Stream
from tests.generated import people, session

SMALL = people(4, seconds=6, rates=(20, 20))
TINY = {"epochs": 2, "device": "cpu", "window.seconds": 2, "window.train_step": 1, "model.width": 2}
KNN = {"model": "knn", "model.features": "raw", "window.seconds": 2, "window.train_step": 1}
SPACE = {"model.neighbours": {"low": 1, "high": 7}, "training.fraction": {"low": 0.6, "high": 1}}


class Untouchable(Stream):
    def __getattribute__(self, name):
        assert name != "values", "A test subject's sample was read."
        return super().__getattribute__(name)

    def __len__(self):
        return len(vars(self)["values"])


class Listener(Callback):
    def __init__(self):
        self.heard = []

    def on_train_epoch_end(self, trainer, _):
        if "val/accuracy" in trainer.callback_metrics:
            self.heard.append(float(trainer.callback_metrics["val/accuracy"]))


def test_without_the_test_no_sample_of_its_subjects_is_read_and_nothing_is_written():
    held_out = session("9", seconds=6, rates=(20, 20))
    for stream in held_out.streams.values():
        stream.__class__ = Untouchable
    data = Dataset([*SMALL.recordings, held_out])
    run = har_dl.train(TINY | {"clean.trim": 0.5, "encoder": "none"}, data=data, test_subjects=9, test=False)
    fit = run.folds[0].fit
    assert run.validation.accuracy == pytest.approx(fit.history[fit.kept_epoch - 1]["val/accuracy"])
    assert (fit.refit_history, run.folder, list(Path().iterdir())) == ([], None, [])
    assert "not tested, validation accuracy" in repr(run) and "accuracy" not in run.to_dict()
    with pytest.raises(HarError, match=r"test=False.*Use `validation`"):
        _ = run.scores

    kept = har_dl.train(KNN | {"training.refit": True}, data=data, test_subjects=9, test=False, out="kept")
    assert har_dl.Recognizer.load("kept").card.provenance.subjects == ("1", "2", "3", "4")
    assert kept.validation is None and "has no score" in kept.warnings[-1]


def test_crossval_pools_validation_windows_and_its_callbacks_hear_every_fold():
    listener = Listener()
    run = har_dl.crossval(TINY | {"training.refit": False}, data=SMALL, folds=2, callbacks=listener)
    histories = [each["val/accuracy"] for fold in run.folds for each in fold.fit.history]
    assert listener.heard == pytest.approx(histories)
    assert run.validation.confusion == sum(np.array(fold.validation.confusion) for fold in run.folds).tolist()
    saved = json.loads((run.folder / "metrics.json").read_text())
    assert saved["validation"]["macro_f1"] == run.validation.macro_f1


def test_a_callback_that_cannot_be_sent_to_other_devices_says_so():
    listener = Listener()
    listener.heard = threading.Lock()
    with pytest.raises(HarError, match=r"cannot be pickled.*torchrun"):
        har_dl.train(TINY, data=SMALL, devices=2, callbacks=[listener])


def test_an_own_relative_sampler_draws_what_it_draws_in_plain_optuna_and_goes_on_when_resumed():
    def sampler():
        return optuna.samplers.TPESampler(seed=1, multivariate=True, n_startup_trials=2)

    how = {"data": SMALL, "out": "study", "settings": {"search.space": SPACE}}
    study = har_dl.search(KNN, trials=4, sampler=sampler(), **how)
    plain = optuna.create_study(direction="maximize", sampler=sampler())
    for trial in study.trials:
        asked = plain.ask()
        asked.suggest_int("model.neighbours", 1, 7)
        asked.suggest_float("training.fraction", 0.6, 1)
        assert asked.params == trial.params
        plain.tell(asked, trial.score)
    assert [each.value for each in study.optuna_study.trials] == [each.score for each in study.trials]
    assert study.to_frame()["score"].tolist() == pytest.approx(
        pd.read_csv("study/trials.csv")["score"].tolist()
    )
    assert repr(study).startswith("<Study of 4 trials on 'people': best validation macro_f1")
    with pytest.raises(HarError, match=r"What changed: search\.sampler"):
        har_dl.search(KNN, trials=5, **how)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.slow
def test_a_seeded_sampler_repeats_no_draw_on_resuming_or_in_workers(workers):
    how = {"data": SMALL, "out": "study", "settings": {"search.space": SPACE}}
    har_dl.search(KNN, trials=1, sampler=optuna.samplers.RandomSampler(0), **how)
    study = har_dl.search(KNN, trials=3, workers=workers, sampler=optuna.samplers.RandomSampler(0), **how)
    assert len({trial.params["training.fraction"] for trial in study.trials}) == 3


def test_an_own_grid_ends_the_study_and_an_own_pruner_prunes():
    class PruneSeedOne(optuna.pruners.BasePruner):
        def prune(self, study, trial):
            return trial.params["seed"] == 1

    study = har_dl.search(
        TINY | {"search.space.seed": [0, 1, 2], "training.refit": False},
        data=SMALL,
        sampler=optuna.samplers.GridSampler({"seed": [0, 1]}),
        pruner=PruneSeedOne(),
    )
    assert sorted((each.params["seed"], each.state) for each in study.trials) == [
        (0, "complete"),
        (1, "pruned"),
    ]
    with pytest.raises(HarError, match="`sampler=` takes a name or an instance"):
        har_dl.search(sampler=optuna.samplers.TPESampler)
