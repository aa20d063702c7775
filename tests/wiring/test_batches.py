"""Settings of windows and augmentation, as they show in the batches that a DataModule delivers."""

import numpy as np
import pytest
import torch

from har_dl import Dataset, Recording, Stream, WindowDataModule
from tests.generated import G

PLAIN = {
    "window.seconds": 1,
    "window.train_step": 1,
    "augment.rotation": 0,
    "augment.scaling": 0,
    "augment.shift": 0,
}


def module_of(stream, seconds, settings):
    labels = [(0, seconds / 2, "a"), (seconds / 2, seconds, "b")]
    return WindowDataModule(Dataset([Recording("r", {"s": stream}, "1", labels)]), None, PLAIN | settings)


def delivered(data):
    return torch.cat([batch.inputs["s"] for batch in data.train_dataloader()]).numpy()


def in_units(data):
    return delivered(data) * data.normalizer.std.numpy() + data.normalizer.mean.numpy()


def lying_still(settings):
    stream = Stream(np.tile([0, 0, G], (2560, 1)), rate=10, kind="acceleration", unit="m/s^2")
    return module_of(stream, 256, settings)


def test_training_windows_are_rotated_by_up_to_the_angle():
    gravity = in_units(lying_still({"augment.rotation": 40}))
    np.testing.assert_allclose(np.linalg.norm(gravity, axis=2), G, rtol=1e-4)
    tilts = np.degrees(np.arctan2(np.linalg.norm(gravity[..., :2], axis=2), gravity[..., 2]))
    assert 35 < tilts.max() < 40.01 and np.ptp(tilts, axis=1).max() < 0.01


def test_training_windows_get_noise_of_the_size_asked_for():
    assert delivered(lying_still({})).std() == pytest.approx(0, abs=1e-5)
    assert delivered(lying_still({"augment.noise": 0.3})).std() == pytest.approx(0.3, rel=0.05)


def test_a_sensor_is_resampled_in_its_own_way():
    ramp = Stream(np.arange(40.0), rate=5)
    held = in_units(module_of(ramp, 8, {"sensors.s.rate": 10, "sensors.s.resampling": "hold"}))[..., 0]
    assert len(held) >= 6
    np.testing.assert_allclose(held - held[:, :1], [np.arange(10) // 2] * len(held), atol=1e-3)


@pytest.mark.parametrize(("max_gap", "bridged"), [(0.3, False), (3, True)])
def test_windows_bridge_a_gap_only_up_to_the_limit(max_gap, bridged):
    times = np.delete(np.arange(200) / 10, np.s_[41:60])
    data = module_of(Stream(times, times=times), 20, {"window.max_gap": max_gap})
    # Each value is its own time.
    assert (abs(in_units(data) - 5) < 0.5).any() == bridged
