"""A GPU that another job has filled, and one on which a kernel has failed."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import har_dl
from har_dl import HarError
from tests import networks
from tests.generated import QUICK, people, session
from tests.processes import wait_until

pretend = pytest.importorskip("pretend_tensors", reason="needs the pretend GPU of `make test-gpu`")
pytestmark = [pytest.mark.cuda, pytest.mark.slow]

BRIEF = QUICK | {"device": "cuda", "epochs": 1, "window.train_step": 1, "encoder": "none"}
SEEDS = BRIEF | {"search.space.seed": [0, 1]}
FAULTY = BRIEF | {"model.name": f"{networks.__file__}:KillsTheGpu"}
DATA = people(3)


@pytest.fixture(autouse=True)
def _a_working_gpu_afterwards():
    yield
    pretend.state.dead = False


def test_a_full_gpu_uses_up_no_trial_and_no_cell(monkeypatch):
    compared = BRIEF | {"compare.vary.model.width": [4, 8], "protocol": "holdout"}
    with monkeypatch.context() as full:
        full.setenv(pretend.FULL_VARIABLE, "0")
        for command, settings in [(har_dl.search, SEEDS)] * 4 + [(har_dl.compare, compared)]:
            with pytest.raises(HarError, match=r"^GPU 0 is busy"):
                command(settings, data=DATA, out=command.__name__)
        with pytest.raises(HarError, match=r"^GPU 0 is busy"):
            har_dl.predict("general", session("9"))
    assert not list(Path("compare/cells").glob("*.json"))
    assert har_dl.search(SEEDS, data=DATA, out="search").counts["complete"] == 2


def test_a_worker_on_a_full_gpu_leaves_the_trials_to_the_other(monkeypatch, caplog):
    def let_the_first_worker_go_on():
        try:
            wait_until(lambda: "found cuda:1 busy" in caplog.text)
        finally:
            Path("stall").unlink()

    monkeypatch.setenv(pretend.FULL_VARIABLE, "1")
    Path("stall").write_text("1")
    with ThreadPoolExecutor() as meanwhile:
        waiting = meanwhile.submit(let_the_first_worker_go_on)
        study = har_dl.search(SEEDS, data=DATA, model=f"{networks.__file__}:Stalling", workers=2)
        waiting.result()
    assert study.counts == {"complete": 2, "pruned": 0, "failed": 1}
    assert [each.reason for each in study.trials if each.state == "failed"] == ["Its GPU was busy."]


def test_a_search_stops_at_a_dead_context_and_goes_on_when_run_again():
    settings = FAULTY | {"search.space.model.dropout": [0.9, 0]}
    with pytest.raises(HarError, match="failed in a GPU kernel"):
        har_dl.search(settings, data=DATA, out="study")
    pretend.state.dead = False
    assert har_dl.search(settings, data=DATA, out="study").counts == {"complete": 1, "pruned": 0, "failed": 1}


def test_a_comparison_leaves_a_dead_context_for_a_new_process():
    settings = FAULTY | {"compare.vary.model.dropout": [0.9, 0], "protocol": "holdout"}
    failed, good = har_dl.compare(settings, data=DATA).cells
    assert "device-side assert" in failed.error and not good.error
    assert [file.name for file in Path().glob("killed-*")] == [f"killed-{os.getpid()}"]
