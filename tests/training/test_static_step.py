"""Static steps, and a step that is recorded once and replayed, train as Lightning's own steps do."""

import pytest
import torch
from lightning.pytorch import Callback
from lightning.pytorch.callbacks import EarlyStopping, GradientAccumulationScheduler

import har_dl
from har_dl.config_loading import load_config
from har_dl.models.registry import with_recipe
from har_dl.training import cuda_graph
from har_dl.training.epoch_loop import FitContext, train_network
from har_dl.training.static_step import StaticStep
from tests.generated import QUICK, people
from tests.operators import Tape

# Two rounds of Lightning's hooks in an epoch, of which the second is short.
SETTINGS = QUICK | {"training.batch_size": 7, "model.depth": 2, "augment.noise": 0.1}
STEPS = 17


class EachBatch(Callback):
    batches = 0

    def on_train_batch_end(self, trainer, module, outputs, batch, number):
        self.batches += len(batch.labels) == 7 and outputs["loss"].ndim == 0


class EachEpoch(Callback):
    def __init__(self):
        self.seen = []

    def on_train_epoch_end(self, trainer, module):
        logged = trainer.fit_loop.epoch_loop._batches_that_stepped
        self.seen.append((trainer.global_step, logged, float(trainer.callback_metrics["train/loss"])))
        self.rounds = trainer.num_training_batches


def fit(settings=None, *callbacks):
    config = with_recipe(load_config(SETTINGS | (settings or {})))
    data = har_dl.WindowDataModule(people(1), people(1, seed=1), config)
    return train_network(data, config, "fit", FitContext(callbacks=callbacks), keep_last=True)


def assert_same(one, other):
    torch.testing.assert_close(one.network.state_dict(), other.network.state_dict(), rtol=0, atol=0)
    assert one.history == other.history


@pytest.fixture
def tapes(monkeypatch):
    """Stands in for CUDA's capture. Returns the recordings made."""
    made = []

    def capture(step):
        with Tape() as tape:
            step()
        made.append(tape)
        return tape.replay

    monkeypatch.setattr(cuda_graph, "capture", capture)
    monkeypatch.setattr(cuda_graph, "graph_obstacle", lambda device: None)
    return made


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"training.optimizer": "sgd", "training.schedule": "decay-on-rise"},
        {"model.name": "ensemble", "training.class_weights": "balanced"},
    ],
)
def test_ordinary_static_and_replayed_steps_train_to_the_same_weights(settings, tapes, monkeypatch, caplog):
    batches, ordinary_epochs, static_epochs = EachBatch(), EachEpoch(), EachEpoch()
    ordinary = fit(settings, batches, ordinary_epochs)
    assert_same(fit(settings, static_epochs, EarlyStopping("val/loss")), ordinary)
    assert (batches.batches, ordinary_epochs.rounds, static_epochs.rounds) == (2 * STEPS, STEPS, 2)
    assert static_epochs.seen == ordinary_epochs.seen and not tapes

    calls, call = [], StaticStep.__call__
    monkeypatch.setattr(StaticStep, "__call__", lambda step: calls.append(call(step)))
    assert_same(fit(settings | {"training.cuda_graph": True}), ordinary)
    # Python ran the first step, the recording, and the three that check it.
    assert (len(tapes), len(calls)) == (1, 5) and "cuda_graph" not in caplog.text
    assert "aten._local_scalar_dense.default" not in {str(each[0]) for each in tapes[0].calls}


@pytest.mark.parametrize("lost", ["_fused_adamw_", "index_copy_", "remainder_"])
def test_a_replay_that_differs_is_dropped_and_harms_nothing(lost, tapes, monkeypatch, caplog):
    def capture(step, record=cuda_graph.capture):
        replay = record(step)
        calls = tapes[0].calls
        # The row is counted just before `remainder_`.
        del calls[[lost in str(each[0]) for each in calls].index(True) - (lost == "remainder_")]
        return replay

    monkeypatch.setattr(cuda_graph, "capture", capture)
    assert_same(fit({"training.cuda_graph": True, "epochs": 1}), fit({"epochs": 1}))
    assert "replays gave other results than ordinary steps" in caplog.text


def test_a_capture_that_fails_is_told_and_undone(tapes, monkeypatch, caplog):
    def capture(step):
        step()
        raise RuntimeError("operation not permitted when stream is capturing")

    monkeypatch.setattr(cuda_graph, "capture", capture)
    assert_same(fit({"training.cuda_graph": True, "epochs": 1}), fit({"epochs": 1}))
    assert "ordinary steps: RuntimeError: operation not permitted" in caplog.text


def test_a_layer_that_a_callback_freezes_stays_frozen_in_a_replay(tapes):
    class Freeze(Callback):
        def on_train_epoch_end(self, trainer, module):
            module.network.head.requires_grad_(False)

    assert_same(fit({"training.cuda_graph": True}, Freeze()), fit({}, Freeze(), EachBatch()))
    assert len(tapes) == 2


@pytest.mark.parametrize(
    ("settings", "callbacks", "reason"),
    [
        ({}, [], "the device is cpu"),
        ({}, [GradientAccumulationScheduler({0: 2})], "the callback GradientAccumulationScheduler"),
        ({"training.clip_norm": 1}, [], "it needs a fused optimiser"),
    ],
)
def test_a_graph_that_cannot_be_had_is_explained(settings, callbacks, reason, caplog):
    fit(settings | {"training.cuda_graph": True, "epochs": 1, "training.batch_size": 32}, *callbacks)
    assert f"training.cuda_graph is not used, so training takes ordinary steps: {reason}" in caplog.text


@pytest.mark.cuda
def test_a_cuda_graph_trains_as_ordinary_steps_do(caplog):
    if not torch.backends.cuda.is_built() or torch.version.cuda is None:
        pytest.skip("needs a build of torch with CUDA graphs")
    settings = {"device": "cuda", "training.precision": 32}
    graphed, ordinary = fit(settings | {"training.cuda_graph": True}), fit(settings)
    assert "cuda_graph" not in caplog.text
    assert graphed.history[-1]["train/loss"] == pytest.approx(ordinary.history[-1]["train/loss"], rel=0.05)
