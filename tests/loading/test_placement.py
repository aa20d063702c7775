"""Data too large for the device or for memory gives the same batches."""

import gc

import numpy as np
import pytest
import torch

import har_dl
from har_dl import WindowDataModule
from har_dl.config_loading import load_config
from har_dl.loading import resident
from har_dl.loading.resident import DeviceWindows, HostWindows
from har_dl.training.fit_and_refit import windows_for
from tests.generated import QUICK, people


def is_mapped(array):
    return isinstance(array, np.memmap) or (isinstance(array, np.ndarray) and is_mapped(array.base))


@pytest.mark.parametrize("device", ["cpu", pytest.param("cuda", marks=pytest.mark.cuda)])
@pytest.mark.parametrize(
    ("variable", "announcement"),
    [("HAR_DL_MAX_DEVICE_GB", "stay in host memory"), ("HAR_DL_MAX_RAM_GB", "from disk")],
)
def test_a_fallback_is_announced_and_changes_no_batch(
    monkeypatch, caplog, tmp_path, device, variable, announcement
):
    har_dl.write_store(people(3, rates=(50, 20)), "s.h5")

    def batches():
        dataset = har_dl.read("s.h5")
        data = WindowDataModule(dataset, dataset, QUICK | {"augment.noise": 0.1, "window.rate": 25}).to(
            device
        )
        loader = data.train_dataloader()
        return dataset, loader.windows, [*loader, *loader, *data.val_dataloader()]

    _, windows, expected = batches()
    assert type(windows) is DeviceWindows
    monkeypatch.setenv(variable, "1e-6")
    with caplog.at_level("INFO", "har_dl"):
        dataset, windows, found = batches()
    assert type(windows) is HostWindows and announcement in caplog.text
    assert is_mapped(dataset.recordings[0].streams["acc"].values) == ("RAM" in variable)
    torch.testing.assert_close(found, expected, rtol=0, atol=0)
    assert not list(tmp_path.glob("cache/*"))


def test_trials_share_one_copy_of_the_streams_on_the_device():
    dataset, cache = people(2), {}

    def on_device(settings):
        return (
            windows_for(dataset, None, load_config(settings), cache)
            .to("meta")
            .train_dataloader()
            .windows.streams
        )

    first, second = on_device({"window.seconds": 2}), on_device({"window.seconds": 4, "data.sensors": "gyro"})
    assert first["gyro"] is second["gyro"]
    assert on_device({"window.rate": 10})["gyro"].shape == (720, 3)
    cache.clear()
    gc.collect()
    assert not any(tensor is first["gyro"] for tensor in resident._UPLOADED.values())
