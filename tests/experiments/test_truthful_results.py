"""What decides a model's inputs, and what results and reports say of it."""

import json
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn import metrics

import har_dl
from har_dl import Dataset, HarError, Stream
from har_dl.experiments.chance import is_at_chance
from har_dl.reports.html import render_report
from tests.generated import people, session

SHORT = {"seconds": 6, "rates": (20, 20)}
WINDOWS = {"window.seconds": 2, "window.train_step": 1}
LDA = WINDOWS | {"model": "lda"}
STUMP = WINDOWS | {"model": {"name": "decision-tree", "depth": 1}}


def only_acc(recording):
    return replace(recording, streams={"acc": recording.streams["acc"]})


def many(subject, change=lambda each: each):
    return [change(session(subject, name=f"{subject}-{n}", seed=n, **SHORT)) for n in range(7)]


def test_a_sensor_that_mostly_the_test_subject_has_decides_nothing():
    others = [*map(only_acc, people(4, **SHORT).recordings), session("5", **SHORT)]
    with_gyro, without = (
        har_dl.train(LDA, data=Dataset([*others, *test]), test_subjects=9).recognizer.card
        for test in (many("9"), many("9", only_acc))
    )
    assert with_gyro == without
    assert (list(with_gyro.inputs.shapes), with_gyro.provenance.subjects) == (["acc"], tuple("12345"))


def test_a_sensor_that_the_test_subject_lacks_decides_nothing():
    others = [*people(4, **SHORT).recordings, only_acc(session("5", **SHORT))]
    data = Dataset([*others, session("9", **SHORT), *many("9", only_acc)])
    run = har_dl.train(LDA, data=data, test_subjects=9)
    assert list(run.recognizer.card.inputs.shapes) == ["acc", "gyro"]
    assert (run.recognizer.card.provenance.subjects, run.scores.windows) == (tuple("1234"), 3 * 5)
    with pytest.raises(HarError, match=r"Test subject 9 has no recording with all .* \(acc, gyro\)"):
        har_dl.train(LDA, data=Dataset([*others, *many("9", only_acc)]), test_subjects=9)


def test_each_fold_takes_its_sensors_from_its_other_subjects():
    data = Dataset([*map(only_acc, people(3, **SHORT).recordings), *many("9")])
    run = har_dl.crossval(LDA | {"split.val_fraction": 0}, data=data, protocol="loso")
    # Where subject 9 trains, most training recordings have a gyroscope, which the test subject lacks.
    (fold,) = run.folds
    assert (fold.split.train, list(fold.fit.recognizer.card.inputs.shapes)) == (tuple("123"), ["acc"])
    assert sum("One fold is left out" in each for each in run.warnings) == 3


def test_compare_gives_the_score_that_crossval_gives_and_still_uses_released_cells():
    data = Dataset(
        [*people(3, **SHORT).recordings, session("4", ["run", "walk"], seconds=30, rates=(20, 20))]
    )
    run = har_dl.crossval(STUMP, data=data, protocol="loso")
    pair = run.predictions.truth, run.predictions.predicted

    def compare():
        return har_dl.compare(STUMP | {"compare.vary.model.depth": [1]}, data=data, protocol="loso", out="c")

    row = (result := compare()).best
    assert row.mean == row.accuracy == pytest.approx(metrics.accuracy_score(*pair))
    assert row.macro_f1 == pytest.approx(metrics.f1_score(*pair, average="macro"))
    assert abs(row.accuracy - np.mean(row.scores)) > 0.01
    for file in Path("c/cells").glob("*.json"):
        file.write_text(
            json.dumps({k: v for k, v in json.loads(file.read_text()).items() if k != "confusion"})
        )
    released = compare()
    assert [cell.seconds for cell in released.cells] == [cell.seconds for cell in result.cells]
    assert (
        released.best.accuracy == pytest.approx(row.accuracy) and "mean over folds" in released.warnings[-1]
    )


@pytest.mark.parametrize(
    ("truth", "said", "expected"),
    [
        ([0] * 950 + [1] * 50, [0] * 1000, True),
        ([0] * 95 + [1] * 5, [0] * 97 + [1] * 3, False),
        ([0, 1] * 10, [0, 1] * 6 + [1, 0] * 4, True),
        ([0, 1] * 1000, [0, 1] * 600 + [1, 0] * 400, False),
    ],
)
def test_chance_allows_for_unequal_classes_and_few_windows(truth, said, expected):
    scores = metrics.accuracy_score(truth, said), metrics.cohen_kappa_score(truth, said)
    assert is_at_chance(*scores, len(truth)) == expected


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Every kind of result, of a model that cannot tell the classes apart as they share one signal."""
    folder, recordings = tmp_path_factory.mktemp("results"), []
    for each in people(4, **SHORT).recordings:
        signal = np.tile(each.streams["acc"].values[:120], (3, 1))
        recordings.append(replace(each, streams={"acc": Stream(signal, rate=20, kind="acceleration")}))
    data = Dataset(recordings)

    def search():
        space = {"search.space.model.min_leaf": [1]}
        return har_dl.search(STUMP | space, data=data, out=folder / "search")

    search()
    return {
        "train": (run := har_dl.train(STUMP, data=data, out=folder / "train")),
        "crossval": har_dl.crossval(STUMP, data=data, folds=2, out=folder / "crossval"),
        "evaluate": har_dl.evaluate(run.recognizer, data, out=folder / "evaluate"),
        "search": search(),
        "compare": har_dl.compare(
            STUMP | {"compare.models": ["decision-tree"]}, data=data, folds=2, out=folder / "compare"
        ),
    }


@pytest.mark.parametrize("command", ["train", "crossval", "evaluate", "search", "compare"])
def test_a_model_at_chance_draws_one_warning_and_the_report_names_model_window_and_date(results, command):
    assert sum("is at chance" in each for each in results[command].warnings) == 1
    top = results[command].report.read_text().split("</h1>")[1].split("</p>")[0]
    assert "<b>decision-tree</b>, with windows of 2 s" in top and time.strftime("Written on %Y-") in top


@pytest.mark.parametrize(
    ("command", "file"), [("train", "config.yaml"), ("search", "best.yaml"), ("compare", "config.yaml")]
)
def test_the_config_of_a_run_on_data_in_memory_says_that_it_needs_the_data(results, command, file):
    config = results[command].folder / file
    assert config.read_text().startswith("# This config cannot be run by itself.\n# The data was in memory.")
    with pytest.raises(HarError, match=r"data in memory.*again with `data=`"):
        (har_dl.compare if command == "compare" else har_dl.train)(config)


def test_the_report_names_the_epoch_whose_weights_were_kept(trained):
    fit = replace(trained.folds[0].fit, best_epoch=3)
    run = replace(trained, folds=[replace(trained.folds[0], fit=fit)])
    page = render_report(run, "", {})
    assert f"<td>{len(fit.history)}, then refitted</td>" in page and "Best epoch" not in page
    assert (run.to_dict()["best_epoch"], run.to_dict()["kept_epoch"]) == (3, len(fit.history))
    assert not any("chance" in each for each in trained.warnings)
