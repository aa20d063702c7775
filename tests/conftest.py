import functools
import os
from pathlib import Path

import pytest
import torch
from hypothesis import HealthCheck, settings

import har_dl
from har_dl import cores
from tests.generated import QUICK, VARIANTS, people

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Tests compare runs bit for bit, so the number of threads must not follow the machine's load.
cores._others_may_run = lambda: False


def pytest_runtest_setup(item):
    on_mps = item.get_closest_marker("mps") and torch.backends.mps.is_available()
    if item.get_closest_marker("cuda") and not (torch.cuda.is_available() or on_mps):
        pytest.skip("needs a CUDA device; `make test-gpu` runs it on a pretend one")


@pytest.fixture(autouse=True)
def _work_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HAR_DL_CACHE", str(tmp_path / "cache"))


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("HAR_DL_TEST_DATA")
    if not folder:
        pytest.skip("HAR_DL_TEST_DATA does not name a folder with the public data sets")
    return Path(folder)


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """A run on generated people, with subjects 5 and 6 held out."""
    out = tmp_path_factory.mktemp("trained") / "run"
    # So few windows make too few steps in the default network's large batches.
    settings = QUICK | {"training.batch_size": 64, "training.learning_rate": 0.005}
    return har_dl.train(settings, data=people(), test_subjects=["5", "6"], epochs=25, out=out)


@pytest.fixture(scope="session")
def briefly_trained(tmp_path_factory):
    """A run of one epoch for any of the network variants, on sensors of two rates."""

    @functools.cache
    def run(variant):
        settings = {"model": VARIANTS[variant], "training.refit": False, "window.train_step": 1}
        out = tmp_path_factory.mktemp("briefly") / "run"
        return har_dl.train(settings, data=people(3, rates=(50, 25)), epochs=1, device="cpu", out=out)

    return run
