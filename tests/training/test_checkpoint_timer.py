import signal
from pathlib import Path

import pytest
import torch
from lightning.pytorch import Callback

import har_dl
from har_dl import HarError
from har_dl.training import checkpoint_timer
from har_dl.training.checkpoints import read_checkpoint
from tests.generated import QUICK, people

SETTINGS = QUICK | {"epochs": 5, "encoder": "none", "training.refit": False, "training.batch_size": 32}


def epochs_on_disk():
    return len(read_checkpoint(Path("cut/resume/1/fit.pt"))["history"])


class StopInEpochFour(Callback):
    def __init__(self, stop):
        self.stop = stop

    def on_train_batch_end(self, trainer, *_):
        if trainer.current_epoch == 3:
            self.on_disk = epochs_on_disk()
            self.stop()


def press_control_c():
    raise KeyboardInterrupt


@pytest.mark.parametrize("stop", [press_control_c, lambda: signal.raise_signal(signal.SIGTERM)])
def test_a_stop_writes_the_last_whole_epoch_though_none_was_due(stop, monkeypatch):
    monkeypatch.setenv("HAR_DL_CHECKPOINT_SECONDS", "inf")
    how = {"data": people(3), "test": False}
    with pytest.raises((KeyboardInterrupt, SystemExit)):
        har_dl.train(SETTINGS, **how, out="cut", callbacks=(callback := StopInEpochFour(stop)))
    assert (callback.on_disk, epochs_on_disk()) == (1, 3)
    resumed, whole = (har_dl.train(SETTINGS, **how, out=out).recognizer.network for out in ("cut", "whole"))
    torch.testing.assert_close(resumed.state_dict(), whole.state_dict(), rtol=0, atol=0)


def test_checkpoints_go_by_the_time_since_the_last(monkeypatch):
    written = []
    timer = checkpoint_timer.CheckpointTimer(lambda checkpoint: written.append(checkpoint["seconds"]))
    with monkeypatch.context() as patch:
        for now in range(0, 100, 20):
            patch.setattr(checkpoint_timer.time, "monotonic", lambda now=now: now)
            timer.offer({"seconds": now})
    assert written == [0, 40, 80]


@pytest.mark.parametrize("text", ["soon", "-1", "nan"])
def test_a_bad_interval_is_refused(text, monkeypatch):
    monkeypatch.setenv("HAR_DL_CHECKPOINT_SECONDS", text)
    with pytest.raises(HarError, match="HAR_DL_CHECKPOINT_SECONDS must be a number of seconds"):
        checkpoint_timer.CheckpointTimer(print)
