"""`crossval --workers`, with real child processes."""

import json
import signal
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest
import torch
import yaml
from lightning.pytorch import Callback
from safetensors.numpy import load_file

import har_dl
from har_dl import HarError
from har_dl.training.threads import using_threads
from tests import networks
from tests.generated import QUICK, people
from tests.processes import is_gone, started, wait_until

# An epoch is five steps, so a worker stalls in its third.
SETTINGS = QUICK | {
    "model.name": f"{networks.__file__}:Stalling",
    "epochs": 4,
    "folds": 3,
    "split.val_fraction": 0.25,
}
IN_THE_THIRD_EPOCH = "12"


def stalled():
    return {int(file.name.split("-")[1]) for file in Path().glob("stalled-*")}


def crossval(out, **arguments):
    with using_threads(1):
        return har_dl.crossval(SETTINGS, data="s.h5", out=out, **arguments)


def assert_same_folder(folder, expected):
    def files(home):
        return sorted(str(each.relative_to(home)) for each in home.rglob("*") if "tfevents" not in each.name)

    assert files(folder) == files(expected)
    assert (folder / "predictions.csv").read_text() == (expected / "predictions.csv").read_text()
    for model in expected.rglob("*.safetensors"):
        np.testing.assert_equal(load_file(folder / model.relative_to(expected)), load_file(model))
    ours, theirs = (json.loads((each / "metrics.json").read_text()) for each in (folder, expected))
    assert ours["histories"] == theirs["histories"] and ours["accuracy"] == theirs["accuracy"]


@pytest.fixture
def in_a_row(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    har_dl.write_store(people(6), "s.h5")
    Path("c.yaml").write_text(yaml.safe_dump(SETTINGS))
    return crossval("row")


@pytest.mark.slow
def test_workers_give_the_result_of_one_process_though_one_is_killed(in_a_row):
    def kill_a_child_once_all_hold_a_fold():
        try:
            wait_until(lambda: len(stalled()) == 3)
            psutil.Process(min(stalled() - {psutil.Process().pid})).kill()
        finally:
            Path("stall").unlink()

    Path("stall").write_text("1")
    threading.Thread(target=kill_a_child_once_all_hold_a_fold).start()
    run = crossval("workers", workers=3)
    assert len(stalled()) == 3
    assert_same_folder(run.folder, in_a_row.folder)
    assert ["killed by signal 9" in each for each in run.warnings if each not in in_a_row.warnings] == [True]
    for ours, theirs in zip(run.folds, in_a_row.folds, strict=True):
        assert (ours.split, ours.scores, ours.validation) == (theirs.split, theirs.scores, theirs.validation)
        torch.testing.assert_close(*(each.fit.recognizer.network.state_dict() for each in (ours, theirs)))


@pytest.mark.slow
def test_control_c_stops_all_workers_and_each_fold_resumes(in_a_row, caplog):
    Path("stall").write_text(IN_THE_THIRD_EPOCH)
    with started("crossval", "c.yaml", "--data", "s.h5", "--workers", 2, "--out", "cut") as process:
        wait_until(lambda: len(stalled()) == 2, process)
        (child,) = (psutil.Process(each) for each in stalled() - {process.pid})
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=120)
    assert is_gone(child)
    Path("stall").unlink()
    with caplog.at_level("INFO", "har_dl"):
        assert_same_folder(crossval("cut").folder, in_a_row.folder)
    assert caplog.text.count("Resuming the fit after epoch 2") == 2


def test_a_callback_that_cannot_reach_the_workers_is_refused():
    callback = Callback()
    callback.lock = threading.Lock()
    with pytest.raises(HarError, match=r"cannot be pickled.*Leave out `workers=`"):
        har_dl.crossval(QUICK, data=people(4), folds=2, workers=2, callbacks=callback)
