import shutil
from pathlib import Path

import numpy as np
import psutil
import pytest
import torch

import har_dl
from har_dl import Dataset, HarError, Interval, Recording, Stream
from har_dl.config_loading import load_config
from har_dl.data import capacity
from har_dl.training.footprint import check_memory
from har_dl.windowing.columns import Column
from tests.generated import QUICK, VARIANTS, people, session


@pytest.fixture
def no_resampling(monkeypatch):
    monkeypatch.setattr(Column, "whole", lambda *_: pytest.fail("The data was resampled first."))


@pytest.fixture(params=["HAR_DL_MAX_RAM_GB", "container", "address space"])
def three_gigabytes(request, monkeypatch):
    if request.param == "HAR_DL_MAX_RAM_GB":
        monkeypatch.setenv("HAR_DL_MAX_RAM_GB", "3")
    elif request.param == "container":
        monkeypatch.setattr(capacity, "free_ram", lambda: 2.5e9)
    elif not hasattr(process := psutil.Process(), "rlimit"):
        pytest.skip("needs a limit on address space")
    else:
        before = process.rlimit(psutil.RLIMIT_AS)
        request.addfinalizer(lambda: process.rlimit(psutil.RLIMIT_AS, before))
        process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 2_500_000_000, before[1]))
    return request.param


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"model.width": 4096}, r"11\.3 GB of memory, mostly for 566,\d+,\d+ weights"),
        ({"window.rate": 20000}, r"\d\.\d GB of memory, mostly for a batch of 128 windows of 51,200 samples"),
    ],
)
def test_what_cannot_fit_is_refused_at_once_with_the_estimate(
    three_gigabytes, no_resampling, settings, cause
):
    with pytest.raises(HarError, match=f"needs about {cause}, and 2.\\d GB is left .*{three_gigabytes}"):
        har_dl.train(settings, data=people(3), device="cpu", out="run")
    assert not Path("run").exists()


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_network_is_measured_and_passes_a_limit_that_is_meant_for_the_data(variant, monkeypatch):
    monkeypatch.setenv("HAR_DL_MAX_RAM_GB", "0.000001")
    config, state = load_config({"model": VARIANTS[variant], "device": "cpu"}), torch.get_rng_state()
    check_memory(people(1), config)
    assert torch.equal(state, torch.get_rng_state())
    # Room for the batch itself, and nothing else.
    monkeypatch.setattr("har_dl.training.footprint.memory_room", lambda: capacity.Room(12 * 128 * 6 * 3, ""))
    with pytest.raises(HarError, match="Training needs about"):
        check_memory(people(1), config.updated("training", batch_size=3))


def test_a_batch_counts_as_no_larger_than_the_data(three_gigabytes):
    check_memory(people(2), load_config({"training.batch_size": 10**7, "device": "cpu"}))


def test_streams_that_fit_neither_in_memory_nor_on_disk_are_refused(no_resampling, monkeypatch):
    monkeypatch.setenv("HAR_DL_MAX_RAM_GB", "0.1")
    usage = shutil.disk_usage(".")._replace(free=200_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(HarError, match=r"takes 0\.3 GB, .* the 0\.2 GB free in .*cache"):
        har_dl.WindowDataModule(people(20), None, {"window.rate": 20000})


@pytest.mark.parametrize("window", [{"seconds": 0.001}, {"seconds": 0.02}, {"rate": 0.1}])
def test_a_window_under_two_samples_is_refused(no_resampling, window):
    with pytest.raises(HarError, match="holds fewer than two samples"):
        har_dl.train(QUICK | {"window": window}, data=people(3))


def test_one_sample_of_a_slow_side_sensor_or_one_row_of_features_is_a_window():
    def shapes(streams, seconds):
        labels = [Interval(0, 18, "rest"), Interval(18, 36, "run")]
        dataset = Dataset([Recording("r", streams, "1", labels)])
        return har_dl.WindowDataModule(dataset, None, {"window.seconds": seconds}).shapes

    def rows(rate):
        return Stream(np.random.default_rng(0).normal(size=(round(36 * rate), 4)), rate=rate)

    acc = session("1").streams["acc"]
    assert shapes({"acc": acc, "pulse": rows(0.5)}, 1) == {"acc": (50, 3), "pulse": (1, 4)}
    assert shapes({"features": rows(0.5)}, 1) == shapes({"features": rows(10)}, 0.1) == {"features": (1, 4)}
