"""Unlabelled time, and the scores of whole recordings, from the data to the report."""

import base64
import json
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import har_dl
from har_dl import Dataset, HarError, Interval, Recording, Stream
from har_dl.cli.app import main
from har_dl.config_loading import load_config
from har_dl.data.unlabelled import with_background
from har_dl.experiments.planning import make_plan
from har_dl.experiments.worker_plan import WorkerPlan
from tests.generated import QUICK, people, session, write_table

CONTINUOUS = Path(__file__).parents[1] / "sources" / "faults" / "continuous"
KNN = {"window.seconds": 2, "model.name": "knn"}
BACKGROUND = {"data.background": "other"}


def partly_labelled(*subjects):
    """A third of the time is running, which has no label."""
    recordings = map(session, subjects)
    return Dataset([replace(each, labels=[each.labels[0], each.labels[2]]) for each in recordings])


def test_the_fraction_and_the_background_cover_recorded_time_only():
    times = np.concatenate([np.arange(500), 5000 + np.arange(500)]) / 50
    labels = [(2, 6, "a"), (6.01, 8, "b"), (50, 104, "a"), (200, 300, "b")]
    data = Dataset([Recording("r", {"x": Stream(times, times=times)}, labels=labels)])
    assert har_dl.summarize(data)["unlabelled_fraction"] == pytest.approx(10 / 20)
    (filled,) = with_background(data, "other").recordings
    added = [each[:2] for each in filled.labels if each.label == "other"]
    np.testing.assert_allclose(added, [(0, 2), (8, 10), (104, 110)])


def test_inspect_names_the_key_only_where_some_time_has_a_label():
    assert any("data.background" in each for each in har_dl.summarize(partly_labelled("1"))["warnings"])
    for data, fraction in ((people(1), 0), (Dataset([replace(session("1"), labels=[])]), 1)):
        summary = har_dl.summarize(data)
        assert (summary["unlabelled_fraction"], summary["warnings"]) == (fraction, [])


def test_a_run_tells_of_unlabelled_time_and_scores_the_timeline_that_predict_gives():
    data = partly_labelled(*"123")
    run = har_dl.crossval(KNN, data=data, folds=3)
    seconds = Counter()
    for fold in run.folds:
        (timeline,) = har_dl.predict(fold.model, data.of_subjects(fold.split.test))
        for start, end, activity, _ in timeline.segments:
            seconds[activity] += end - start
    stored = json.loads((run.folder / "metrics.json").read_text())
    assert stored["unlabelled_fraction"] == pytest.approx(1 / 3)
    assert stored["unlabelled_called"]["walk"] > 0.9
    for name, own in stored["events"]["per_class"].items():
        assert (own["events"], own["found"]) == (3, 3)
        assert 60 * own["minutes_error"] == pytest.approx(seconds[name] - 36)
    assert seconds["walk"] > 68
    assert any("33% of the recorded time" in each and "data.background" in each for each in run.warnings)
    assert any("calls the unlabelled time walk" in each for each in run.warnings)
    page = run.report.read_text()
    assert "33.3% of the recorded time has no label" in page and "Segmental F1 at 50%" in page
    figure = base64.b64decode(re.search(r'base64,([^"]+)" alt="The labels and', page)[1]).decode()
    assert all(text in figure for text in ("session-2", "predicted", "labels"))


def test_the_background_is_a_class_in_training_evaluation_and_fine_tuning():
    settings = QUICK | BACKGROUND | {"data.classes": "rest,walk", "window.train_step": 1, "epochs": 1}
    run = har_dl.train(settings, data=partly_labelled(*"1234"), test_subjects=4)
    assert run.recognizer.classes == ("other", "rest", "walk") and not run.warnings
    evaluated = har_dl.evaluate(run.folder, partly_labelled("9"))
    for each in (run, evaluated):
        assert each.scores.per_class["other"].windows == 11 and each.unlabelled_called["other"] > 0.8
        assert each.unlabelled_fraction == pytest.approx(1 / 3)
        assert list(each.events.per_class) == ["rest", "walk"]
    tuned = har_dl.finetune(run.folder, partly_labelled("9"), shots=2)
    assert tuned.shots["other"] == 2 and tuned.recognizer.card.background == "other"
    with pytest.raises(HarError, match="no labels"):
        har_dl.evaluate(run.folder, replace(session("9"), labels=[]))


def test_workers_and_a_users_own_trainer_get_the_background():
    har_dl.write_store(partly_labelled(*"123"), "store.h5")
    plan = make_plan(load_config(BACKGROUND | {"data.source": "store.h5"}), None, "train")
    assert WorkerPlan(plan).open().dataset.labels == ["other", "rest", "walk"]
    merged = BACKGROUND | {"data.merge.moving": "other,walk", "data.classes": "rest"}
    assert har_dl.WindowDataModule(partly_labelled("1"), config=merged).classes == ("moving", "rest")


def test_a_background_that_is_idle_doubtful_or_misnamed_is_told(caplog):
    make_plan(load_config(BACKGROUND), people(3), "train")
    assert "data.background is not used" in caplog.text
    with_background(Dataset([session("1"), replace(session("2"), labels=[])]), "other")
    assert "with no label counts as 'other': session-2" in caplog.text
    with pytest.raises(HarError, match="choose another name"):
        load_config({"data.background": "unknown"})


def test_a_protocol_that_mixes_subjects_has_no_event_scores():
    run = har_dl.crossval(KNN, data=partly_labelled(*"12"), protocol="stratified-kfold", folds=2)
    assert run.events is None is run.to_dict()["events"] and run.unlabelled_called["walk"] > 0.9
    assert "holds out no whole recordings" in run.report.read_text()


@pytest.mark.parametrize(
    ("seconds", "setting"), [(1.5, 'with `settings={"window.labels'), (0.8, 'seconds": 0.8')]
)
def test_evaluate_names_the_setting_for_a_class_too_short_for_a_window(trained, seconds, setting):
    recording = session("9")
    labels = [Interval(0, 5, "rest"), Interval(5, 5 + seconds, "<fall>"), *recording.labels[1:]]
    run = har_dl.evaluate(trained.recognizer, replace(recording, labels=labels), out="run")
    assert any("<fall> (usually" in each and setting in each for each in run.warnings)
    assert run.events.per_class["<fall>"].missed == 1 and "<fall>" not in run.report.read_text()
    assert not any("merge=" in each for each in run.warnings)


def test_events_that_lose_the_majority_draw_a_warning(caplog):
    labels = [(0, 5, "rest"), (5, 5.8, "fall"), (5.8, 12, "rest"), (12, 13.8, "fall"), (24, 36, "walk")]
    config = {"window.seconds": 2, "window.labels": "majority"}
    har_dl.WindowDataModule(replace(session("1"), labels=labels), config=config)
    assert "fall often lasts under half a window" in caplog.text and 'seconds": 0.8' in caplog.text


def test_the_commands_take_the_flags_and_print_the_timelines_scores(trained, capsys):
    def printed(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([arguments[0], str(trained.folder), *arguments[1:]])
        assert stop.value.code == 0
        return capsys.readouterr().out

    write_table(Path("new.csv"), [session("9")])
    text = printed("evaluate", "--data", "new.csv", "--smooth", "learned", "--unfamiliar")
    assert "--smooth learned: segmental F1" in text and "False/hour" in text and "Unfamiliar" in text
    assert "unknown" in printed("predict", "new.csv", "--false-alarm-rate", "0.5", "--smooth", "2.5")
    assert "unknown" in printed("predict", "new.csv", "--unfamiliar")
    printed("predict", "new.csv", "--unfamiliar", "--start", "2024-03-01 09:00", "--daily", "days.csv")
    assert "2024-03-01,unknown," in Path("days.csv").read_text()


@pytest.mark.slow
def test_following_the_advice_finds_the_falls_and_the_minutes_of_walking():
    trained_on, newcomer = (har_dl.read(CONTINUOUS / f"{name}.parquet") for name in ("people", "newcomer"))
    first = har_dl.evaluate(har_dl.train(data=trained_on, epochs=1).recognizer, newcomer)
    assert first.scores.accuracy == 1 and first.events.per_class["walk"].predicted_minutes > 3
    advice = dict(re.findall(r'settings=\{"([\w.]+)": "?([\w.]+)', " ".join(first.warnings)))
    assert advice == BACKGROUND | {"window.labels": "majority", "window.seconds": "1"}
    events = har_dl.evaluate(
        har_dl.train(advice, data=trained_on).recognizer, newcomer, smooth="learned"
    ).events
    assert events.per_class["walk"].predicted_minutes == pytest.approx(100 / 60, rel=0.15)
    assert events.per_class["fall"].found == 4
