"""What a run asks of a GPU: waits for it, and bytes on it."""

import gc
import json
from pathlib import Path

import pytest
import torch
from lightning.pytorch import Callback

import har_dl
from har_dl.loading import resident
from tests.generated import QUICK, people
from tests.processes import ENVIRONMENT

pretend = pytest.importorskip("pretend_tensors", reason="needs the pretend GPU of `make test-gpu`")
pytestmark = [pytest.mark.cuda, pytest.mark.slow]

BRIEF = QUICK | {"device": "cuda", "epochs": 1, "window.train_step": 1}


class CountWaits(Callback):
    """Writes down the waits from the start of an epoch's second step to the start of its last."""

    def on_train_batch_start(self, trainer, module, batch, number):
        from pretend_tensors import state  # this process's own

        if number == 1:
            state.waits.clear()
        elif number > 1:
            Path(f"waits-{trainer.global_rank}.json").write_text(json.dumps([number - 1, state.waits]))


@pytest.mark.parametrize(("devices", "precision"), [(1, "bf16"), (2, "auto")])
def test_a_whole_step_of_lightnings_loop_never_waits(monkeypatch, devices, precision):
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", ENVIRONMENT["GLOO_SOCKET_IFNAME"])
    settings = BRIEF | {
        "training": {"batch_size": 4, "precision": precision, "refit": False},
        "encoder": "none",
    }
    har_dl.train(settings, data=people(4), devices=devices, callbacks=CountWaits())
    for rank in range(devices):
        steps, waits = json.loads(Path(f"waits-{rank}.json").read_text())
        assert steps >= 5 and waits == {}


def test_the_waits_of_a_fit_and_a_pretraining_do_not_grow_with_their_steps():
    def waits(batch_size):
        pretend.state.waits.clear()
        small = {"training.batch_size": batch_size, "device": "cuda", "epochs": 1}
        har_dl.train(BRIEF | small | {"encoder": "none"}, data=people(4))
        har_dl.pretrain(people(2), small | {"pretrain.widths": [8, 8], "training.steps": 64 // batch_size})
        return dict(pretend.state.waits)

    waits(32)  # constants reach the device on their first use
    few = waits(32)
    assert few and waits(8) == few


def test_five_folds_hold_little_more_than_the_data():
    dataset = people(10, seconds=1500)
    size = sum(stream.values.nbytes for each in dataset.recordings for stream in each.streams.values())
    gc.collect()
    gc.disable()  # a run must not depend on when it happens to collect
    try:
        before = torch.cuda.memory_allocated()
        torch.cuda.reset_peak_memory_stats()
        har_dl.crossval(
            BRIEF | {"window": {"step": 500, "train_step": 500}}, data=dataset, folds=5, workers=1
        )
    finally:
        gc.enable()
    assert 0.6 < (torch.cuda.max_memory_allocated() - before) / size <= 1.5


@pytest.mark.parametrize("count", [3, 4], ids=["plain", "race"])
def test_the_trials_of_a_search_upload_their_streams_once(count):
    def uploads(trials):
        pretend.state.waits.clear()
        har_dl.search(
            BRIEF | {"search.space.seed": [0, 1, 2], "encoder": "none", "search.ensemble": 1},
            data=people(count),
            trials=trials,
            out=f"study-{trials}",
        )
        line = resident.DeviceWindows._stream.__code__.co_firstlineno
        ours = [f"copy to device at {resident.__name__}:{line + offset}" for offset in range(12)]
        return sum(pretend.state.waits[each] for each in ours)

    assert 0 < uploads(1) == uploads(3)
