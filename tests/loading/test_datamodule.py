from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
import torch

from har_dl import Dataset, HarError, Recording, Stream, WindowDataModule
from tests.generated import people, session, write_table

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


def test_merges_subjects_and_cleaning_apply_to_every_part():
    everyone = people(4)
    settings = {"data.merge.move": ["run", "walk"], "data.subjects": [1, 3, 4], "clean.trim": 2}
    train, validation, test = (everyone.of_subjects(each) for each in (["1", "2"], ["3"], ["4"]))
    data = WindowDataModule(train, validation, PLAIN | settings, test=test)
    for windows in (data.train_windows, data.validation_windows, data.test_windows):
        assert windows.class_counts == {"move": 21, "rest": 9}
    assert "30 train, 30 validation, 30 test" in str(data)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"data.classes": ["rest", "run", "wakl"]}, "Did you mean 'walk'"),
        ({"data.merge.move": ["run", "wakl"]}, "Did you mean 'walk'"),
        ({"data.subjects": [1, 7]}, "Unknown subject '7'"),
        ({"sensors.gyr.rate": 10}, "Did you mean 'gyro'"),
        ({"model.widht": 3}, "Did you mean 'model.width'"),
    ],
)
def test_a_misspelt_name_is_refused(settings, message):
    with pytest.raises(HarError, match=message):
        WindowDataModule(people(1), None, settings)


def test_a_key_that_does_not_apply_draws_a_warning(caplog):
    WindowDataModule(people(1), None, PLAIN | {"training.optimizer": "sgd", "seed": 1})
    assert not caplog.text
    unused = {"epochs": 2, "training.patience": 1, "split.seed": 1, "data.source": "hapt", "data.rate": 5}
    WindowDataModule(people(1), people(1), PLAIN | unused)
    for words in ("epochs, training.patience", "data.source, split.seed", "`rate=`", "Subject 1 is in both"):
        assert words in caplog.text


def test_frames_give_the_batches_of_their_recordings(tmp_path):
    recordings = people(2).recordings
    train, test = (pd.read_csv(write_table(tmp_path / "t.csv", [each])) for each in recordings)
    data = WindowDataModule(train, None, PLAIN, test=pl.DataFrame(test.to_dict("list")))
    expected = WindowDataModule(recordings[0], None, PLAIN, test=recordings[1])
    torch.testing.assert_close(epoch(data.test_dataloader()), epoch(expected.test_dataloader()))
    with pytest.raises(HarError, match="no test data"):
        WindowDataModule(train, None, PLAIN).test_dataloader()
