"""Sensors at very different rates, and sensors that some recordings lack."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import har_dl
from har_dl import Dataset, HarError, Recognizer, Recording, Stream
from har_dl.config import ModelConfig
from har_dl.models.registry import build_network
from tests.generated import QUICK, people, session


def journeys():
    """Acceleration is noise at 5 Hz. Only the speed, from a fix about every 10 s, tells the label."""
    rng = np.random.default_rng(0)
    recordings = []
    for subject in "123456":
        for label, speed in (("walk", 1), ("drive", 12)):
            fixes = np.arange(60) * 10 + rng.uniform(0, 3, 60)
            streams = {
                "acc": Stream(rng.normal(size=(3000, 3)), rate=5, kind="linear_acceleration"),
                "gps": Stream(rng.normal([speed, 20], 1, (60, 2)), times=fixes, kind="gps"),
            }
            recordings.append(Recording(subject + label, streams, subject, [(0, 600, label)]))
    return Dataset(recordings)


@pytest.mark.parametrize(("sensors", "learns"), [("acc,gps", True), ("acc", False)])
def test_a_label_held_by_the_slow_sensor_is_learned_only_with_it(sensors, learns):
    settings = {
        "model": {"name": "ds-cnn-lstm", "depth": 2, "width": 8},
        "window": {"seconds": 30, "step": 10, "train_step": 10},
        "sensors.gps.rate": 0.1,
        "data.sensors": sensors,
        "training": {"refit": False, "batch_size": 16},
    }
    run = har_dl.train(settings, data=journeys(), test_subjects=["5", "6"], epochs=8)
    shapes = {"acc": (150, 3), "gps": (3, 2)}
    assert run.recognizer.card.inputs.shapes == {name: shapes[name] for name in sensors.split(",")}
    assert run.scores.accuracy == (pytest.approx(1, abs=0.02) if learns else pytest.approx(0.5, abs=0.15))


def without(recording, sensor):
    return replace(recording, streams={k: v for k, v in recording.streams.items() if k != sensor})


def half_without_a_gyroscope():
    return Dataset([without(each, "gyro") if n % 2 else each for n, each in enumerate(people(8).recordings)])


def test_recordings_that_lack_a_chosen_sensor_are_left_out_with_a_count():
    run = har_dl.train(QUICK | {"data.sensors": "acc,gyro"}, data=half_without_a_gyroscope())
    assert "Left out 4 recordings for want of a sensor: 4 lack 'gyro'" in run.warnings[0]
    assert {*run.recognizer.card.provenance.subjects, *run.scores.per_subject} == set("1357")


def test_with_sensor_dropout_one_model_serves_phones_with_and_without_a_sensor():
    settings = QUICK | {"model.name": "ds-cnn", "model.sensor_dropout": 0.3, "training.refit": False}
    run = har_dl.train(settings, data=half_without_a_gyroscope(), test_subjects=["7", "8"], epochs=20)
    assert not run.warnings
    assert [each.accuracy > 0.9 for each in run.scores.per_subject.values()] == [True, True]
    loaded = Recognizer.load(run.folder)
    assert har_dl.evaluate(loaded, Dataset([without(session("9"), "acc")])).scores.accuracy > 0.9
    with pytest.raises(HarError, match="lacks the sensor"):
        loaded.predict(Recording("r", {"pulse": Stream(np.ones(500), rate=50)}))


def test_sensor_dropout_hides_at_its_rate_and_never_everything():
    torch.manual_seed(0)
    shapes = dict.fromkeys("abcde", (4, 1))
    network = build_network(ModelConfig(name="lstm", width=2, sensor_dropout=0.25), shapes, 2)
    batch = {name: torch.ones(4000, 4, 1) for name in shapes}
    for name in "bcde":
        batch[name][:1000] = torch.nan
    embedding = network.embed(batch)
    mask = embedding[:, -5:].detach()
    assert torch.equal(mask[:1000], torch.eye(5)[:1].expand(1000, 5)) and mask.any(dim=1).all()
    assert mask[1000:].mean() == pytest.approx(0.75, abs=0.02)
    assert not embedding[:, :-5][mask.repeat_interleave(2, dim=1) == 0].any()
    embedding.sum().backward()
    assert all(weight.grad.isfinite().all() for weight in network.branches.parameters())
