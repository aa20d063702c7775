"""The two protocols that put one person on both sides."""

import json
from collections import Counter
from dataclasses import replace
from itertools import chain

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import har_dl
from har_dl import Dataset, Recording, Stream, WindowDataModule
from har_dl.config_loading import load_config
from har_dl.recognition.model_file import describe_model
from har_dl.splits.parts import own_windows
from har_dl.splits.protocols import make_splits
from har_dl.windowing.streams import flatten
from har_dl.windowing.windows import labelled_windows
from tests.generated import QUICK, people

ROLES = ("train", "validation", "test")
stretches = st.lists(st.tuples(st.integers(1, 20), st.sampled_from(["a", "b", None])), min_size=1, max_size=5)


@given(st.lists(st.tuples(st.sampled_from(["p", "q", None]), stretches), min_size=1, max_size=4))
def test_a_time_split_equals_counting_each_activitys_samples_in_order(layout):
    recordings, samples, first = [], {}, 0
    for subject, parts in layout:
        labels, start = [], 0
        for seconds, label in parts:
            if label:
                labels.append((start, start + seconds, label))
                samples.setdefault((subject, label), []).extend(
                    first + np.arange(start * 50, (start + seconds) * 50)
                )
            start += seconds
        # Each sample's value is its number in the whole data set.
        streams = {"s": Stream(first + np.arange(start * 50), rate=50)}
        recordings.append(Recording(str(first), streams, subject, labels))
        first += start * 50
    (split,) = make_splits("temporal", {}, load_config())

    def numbers(*roles):
        parts = split.part(Dataset(recordings), *roles).recordings
        return [int(value) for part in parts for value in part.streams["s"].values[:, 0]]

    found = {role: numbers(role) for role in ROLES}
    assert max(Counter(chain(*found.values())).values(), default=1) == 1
    assert sorted(numbers("train", "validation")) == sorted(found["train"] + found["validation"])
    for own in samples.values():
        expected = np.split(own, [len(own) * 56 // 100, len(own) * 70 // 100])
        assert all(set(part) <= set(found[role]) for part, role in zip(expected, ROLES, strict=True))


@given(st.integers(2, 10), st.integers(0, 99))
def test_stratified_folds_share_out_every_window_evenly(folds, seed):
    dataset = people(2)
    config = load_config(QUICK, {"folds": folds, "split.seed": seed})
    spec = WindowDataModule(dataset, None, config).spec
    windows = labelled_windows(flatten(dataset.recordings, spec), dataset.labels)
    tested = []
    for split in make_splits("stratified-kfold", {}, config):
        parts = [own_windows(split.part(dataset, role), windows) for role in ROLES]
        assert sorted(np.concatenate([part.starts[:, 0] for part in parts])) == windows.starts[:, 0].tolist()
        assert set(parts[2].class_counts.values()) <= {22 // folds, 22 // folds + 1}
        tested += parts[2].starts[:, 0].tolist()
        data = WindowDataModule(split.part(dataset, "train"), split.part(dataset, "validation"), config)
        np.testing.assert_array_equal(data.train_windows.latest, parts[0].starts)
        np.testing.assert_array_equal(data.validation_windows.starts, parts[1].starts)
    assert sorted(tested) == windows.starts[:, 0].tolist()


def test_every_output_of_a_stratified_run_says_that_it_mixes_subjects():
    run = har_dl.crossval(QUICK, data=people(2), protocol="stratified-kfold", folds=2)
    assert run.scores.windows == 66
    assert json.loads((run.folder / "metrics.json").read_text())["mixes_subjects"] is True
    texts = [(run.folder / name).read_text() for name in ("report.html", "predictions.csv")]
    texts += [run.protocol_meaning, run.warnings[0], describe_model(run.folds[0].model)["warnings"][0]]
    assert all("mixes subjects" in text for text in texts)


def test_data_with_no_subjects_is_split_in_time_and_says_so():
    dataset = Dataset([replace(each, subject=None) for each in people(1, seconds=40).recordings])
    run = har_dl.train(QUICK, data=dataset)
    assert (run.protocol, run.mixes_subjects, set(run.predictions.recordings)) == (
        "temporal",
        True,
        {"session-1"},
    )
    assert run.predictions.starts[:11].tolist() == pytest.approx(range(28, 39))
    assert "names no subjects" in run.warnings[0]
    assert har_dl.evaluate(run.recognizer, dataset).protocol == "seen-subjects"


def test_a_test_part_shorter_than_a_window_is_refused_before_training():
    with pytest.raises(har_dl.HarError, match=r"lasts 0\.6 s.*split\.test_fraction"):
        har_dl.train(QUICK | {"split.test_fraction": 0.05}, data=people(1), protocol="temporal")
