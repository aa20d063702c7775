import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import optuna
import pytest
from optuna.storages.journal import JournalFileBackend
from safetensors.numpy import load_file
from tensorboard.backend.event_processing.plugin_event_accumulator import EventAccumulator
from tensorboard.plugins.hparams.metadata import SESSION_START_INFO_TAG, parse_session_start_info_plugin_data

import har_dl
from har_dl import Dataset, HarError, Stream
from har_dl.experiments import protocol_runs
from tests import networks
from tests.generated import QUICK, people, session

RATES = {"search.space.training.learning_rate": [1e-6, 1e-5, 1e-4, 2e-2]}


def search(settings=RATES, **how):
    return har_dl.search(QUICK | settings, **{"data": people(4), "out": "study"} | how)


def test_the_best_trial_is_refitted_tested_and_written_as_a_config_for_train():
    har_dl.write_store(people(4), "s.h5")
    study = search(RATES | {"search.sampler": "grid"}, data="s.h5", epochs=6)
    assert (study.counts, study.best.params) == (
        {"complete": 4, "pruned": 0, "failed": 0},
        {"training.learning_rate": 0.02},
    )
    again = har_dl.train("study/best.yaml")
    np.testing.assert_equal(load_file(again.folds[0].model), load_file(study.model))
    assert again.scores.accuracy == study.test["accuracy"]
    fit = again.folds[0].fit
    assert study.best.score == fit.history[fit.best_epoch - 1]["val/macro_f1"]
    assert study.importances == {"training.learning_rate": 1} and study.report.read_text().count("<img") == 3

    plain = optuna.load_study(
        study_name=None, storage=optuna.storages.JournalStorage(JournalFileBackend(study.storage))
    )
    assert (plain.best_params, len(plain.best_trial.intermediate_values)) == (study.best.params, 6)
    events = EventAccumulator(f"study/tensorboard/trial-{study.best.number}").Reload()
    start = parse_session_start_info_plugin_data(events.PluginTagToContent("hparams")[SESSION_START_INFO_TAG])
    assert start.hparams["training.learning_rate"].number_value == 0.02 and len(events.Tensors("score")) == 1


def test_no_test_subjects_sample_is_read_before_the_final_scoring(monkeypatch):
    scoring, reads = [], []

    class Watched(Stream):
        def __getattribute__(self, name):
            if name == "values":
                reads.append(bool(scoring))
            return super().__getattribute__(name)

        def __len__(self):
            return len(vars(self)["values"])

    sealed = session("9")
    for stream in sealed.streams.values():
        stream.__class__ = Watched
    predict = protocol_runs.predict_labelled
    monkeypatch.setattr(
        protocol_runs,
        "_save_and_predict",
        lambda fitted, plan, split, folder: (
            scoring.append(fitted.recognizer.save(folder / "model.safetensors")),
            predict(fitted.recognizer, plan.part(split, "test"), plan.classes),
        )[1],
    )
    settings = {"search.space.window.seconds": [1, 2], "search.folds": 2, "clean.trim": 1}
    search(settings, data=Dataset([*people(3).recordings, sealed]), test_subjects=["9"])
    assert reads and all(reads) and len(scoring) == 1


def test_a_test_subject_who_copies_a_training_subject_is_named_beside_the_score():
    recordings = people(3).recordings
    copy = replace(recordings[0], name="copy", subject="9")
    study = search(trials=1, data=Dataset([*recordings, copy]), test_subjects=["9"])
    assert any("duplicates" in warning for warning in study.warnings)
    assert "duplicates" in study.report.read_text()


def test_the_same_command_resumes_and_more_trials_extend_the_study():
    first = search(trials=2, out=None)
    written = (first.folder / f"final-{first.best.number}/metrics.json").stat().st_mtime_ns
    assert search(trials=2, out=None).trials == first.trials
    assert (first.folder / f"final-{first.best.number}/metrics.json").stat().st_mtime_ns == written
    # As a kill in the middle of a write would leave it.
    with Path(first.storage).open("a") as journal:
        journal.write('{"op_code": 5, "wor')
    more = search(trials=99, out=None)
    assert more.trials[:2] == first.trials
    assert sorted(trial.params["training.learning_rate"] for trial in more.trials) == next(
        iter(RATES.values())
    )


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (
            {"settings": {"search.space.training.learning_rate": [0.1, 0.2]}},
            "search.space.training.learning_rate",
        ),
        ({"data": people(4, seed=1)}, "recordings"),
        ({"epochs": 3}, "epochs"),
    ],
)
def test_a_changed_space_or_data_set_is_refused(change, named):
    search(trials=1)
    with pytest.raises(HarError, match=f"What changed: {named}"):
        search(**change)


def test_a_newer_study_is_refused():
    file = search(trials=1).folder / "study.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"format_version": 99}))
    with pytest.raises(HarError, match="newer"):
        search()


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"model.name": "cnn1d", "search.space.model.kernel": [5, 500]}, "convolution 1 spans 500"),
        ({"search.space.training.learning_rate": [1e-3, 1e30]}, "NaN"),
        (
            {"model.name": f"{networks.__file__}:Greedy", "search.space.model.dropout": [0, 0.9]},
            "out of memory",
        ),
    ],
)
def test_a_faulty_trial_fails_with_its_reason_and_the_study_goes_on(settings, reason):
    study = search(settings)
    assert study.counts == {"complete": 1, "pruned": 0, "failed": 1}
    assert reason in next(trial.reason for trial in study.trials if trial.state == "failed")


def test_if_every_trial_fails_so_does_the_search():
    with pytest.raises(HarError, match=r"(?s)Every trial failed.*window of 99 s is longer"):
        search({"search.space.window.seconds": [98, 99]})


@pytest.mark.parametrize("pruner", ["median", "hyperband"])
def test_hopeless_trials_are_pruned_early(pruner):
    space = {"search.space.training.learning_rate": [1e-8, 2e-2], "search.space.seed": list(range(6))}
    study = search(space | {"search.pruner": pruner, "search.sampler": "grid"}, epochs=6)
    pruned = [trial for trial in study.trials if trial.state == "pruned"]
    assert pruned and all(trial.epochs < 6 for trial in pruned)
    assert study.best.params["training.learning_rate"] == 2e-2


@pytest.mark.parametrize("cost", ["weights", "latency"])
def test_a_second_objective_gives_optunas_own_front(cost):
    study = search({"search.space.model.width": [1, 2, 4, 16], "search.cost": cost, "search.tolerance": 0.99})
    plain = optuna.load_study(
        study_name=None, storage=optuna.storages.JournalStorage(JournalFileBackend(study.storage))
    )
    assert {trial.number for trial in study.front} == {trial.number for trial in plain.best_trials}
    assert study.simplest == min(study.trials, key=study.cost_of)


def test_a_window_too_long_for_some_recordings_pays_for_them():
    brief = [session(n, ["walk"], seconds=3, name=f"{n}-{k}", seed=k) for n in "1234" for k in range(8)]
    dataset = Dataset([*people(4).recordings, *brief])
    study = search(
        {"search.space.window.seconds": [2, 4], "search.metric": "accuracy"}, data=dataset, epochs=10
    )
    scores = {trial.params["window.seconds"]: trial.score for trial in study.trials}
    assert scores[4] <= 36 / 60 < 0.85 < scores[2]


def test_a_nested_search_runs_inside_each_fold_without_its_test_subjects():
    run = har_dl.crossval(QUICK | RATES, data=people(4), folds=2, trials=2)
    assert run.scores.windows == 4 * 33
    assert all(set(fold["best_params"]) == {"training.learning_rate"} for fold in run.to_dict()["folds"])
    first = run.folds[0].split.test
    changed = [replace(session(r.subject, seed=7)) if r.subject in first else r for r in people(4).recordings]
    other = har_dl.crossval(QUICK | RATES, data=Dataset(changed), folds=2, trials=2)
    np.testing.assert_equal(load_file(run.folds[0].model), load_file(other.folds[0].model))


def test_a_flag_fixes_a_searched_key():
    study = search({"search.space": {"epochs": [3, 4], "seed": [0, 1]}, "search.folds": 1}, epochs=1)
    assert [(list(trial.params), trial.epochs) for trial in study.trials] == [(["seed"], 1)] * 2


def test_the_best_config_trains_when_cleaning_empties_a_test_subject():
    brief = session("9", ["walk"], seconds=3)
    har_dl.write_store(Dataset([*people(3).recordings, brief]), "s.h5")
    study = search(
        RATES | {"clean.trim": 2, "encoder": "none"}, data="s.h5", test_subjects=["3", "9"], trials=1
    )
    again = har_dl.train("study/best.yaml")
    assert again.scores.accuracy == study.test["accuracy"] and "Left out subject 9" in again.warnings[0]
