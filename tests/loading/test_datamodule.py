from dataclasses import replace

import numpy as np
import pytest
import torch

from har_dl import Dataset, HarError, Recording, Stream, WindowDataModule
from tests.generated import people, session

PLAIN = {"window.seconds": 2, "window.train_step": 1, "augment": {"rotation": 0, "scaling": 0, "shift": 0}}


def epoch(batches):
    return torch.cat([batch.inputs["acc"] for batch in batches])


def test_normalisation_comes_from_labelled_training_samples_alone():
    recording = replace(session("1"), labels=[(0, 12, "rest"), (24, 36, "walk")])
    data = WindowDataModule(Dataset([recording]), people(2, seed=5), PLAIN)
    used = np.hstack([stream.values for stream in recording.streams.values()])[np.r_[0:600, 1200:1800]]
    np.testing.assert_allclose(data.normalizer.mean, used.mean(axis=0, dtype=float), atol=1e-6)
    np.testing.assert_allclose(data.normalizer.std, used.std(axis=0, dtype=float), rtol=1e-5)
    first = people(2, seed=5).recordings[0].streams["acc"].values[:100]
    expected = (first - used.mean(axis=0)[:3]) / used.std(axis=0)[:3]
    np.testing.assert_allclose(epoch(data.val_dataloader())[0], expected, atol=1e-4)


def test_an_epoch_holds_each_window_once_in_an_order_that_the_seed_repeats():
    dataset = people(2)
    data = WindowDataModule(dataset, dataset, PLAIN | {"training.batch_size": 33})
    batches = data.train_dataloader()
    first, second = epoch(batches), epoch(batches)
    assert not torch.equal(first, second)
    assert torch.equal(first, epoch(data.train_dataloader()))
    assert sorted(first[:, 0, 0].tolist()) == sorted(epoch(data.val_dataloader())[:, 0, 0].tolist())


def test_sensors_keep_their_own_rates():
    batch = next(
        iter(WindowDataModule(people(2, rates=(12.5, 25)), None, {"window.seconds": 4}).train_dataloader())
    )
    assert {name: tuple(values.shape) for name, values in batch.inputs.items()} == {
        "acc": (64, 50, 3),
        "gyro": (64, 100, 3),
    }


def test_a_column_that_only_restates_the_label_is_not_a_sensor(caplog):
    recording = session("1")
    load = Stream(np.repeat([0, 20, 5], 600), rate=50)
    data = WindowDataModule(Dataset([replace(recording, streams={**recording.streams, "load": load})]))
    assert list(data.spec.shapes) == ["acc", "gyro"]
    assert "give the label away: load" in caplog.text


def test_recordings_without_a_sensor_are_left_out_with_a_count(caplog):
    partial = replace(session("9"), streams={"acc": session("9").streams["acc"]})
    data = WindowDataModule(Dataset([*people(2).recordings, partial]), None, PLAIN)
    assert len(data.train_windows) == 2 * 3 * 11
    assert "Left out 1 recording" in caplog.text


def test_gaps_that_leave_no_window_are_explained():
    times = np.arange(1000) / 50 + np.arange(1000) // 50
    recording = Recording("r", {"s": Stream(times, times=times)}, "1", [(0, 20, "a"), (20, 40, "b")])
    with pytest.raises(HarError, match=r"2\.56 s is longer than every recording.*without a gap lasts 1 s"):
        WindowDataModule(Dataset([recording]))
