"""A user's own Trainer or loop, and the way from there back to a Recognizer."""

from pathlib import Path

import numpy as np
import pytest
import torch
from lightning.pytorch import Trainer
from lightning.pytorch.callbacks import ModelCheckpoint
from sklearn import metrics
from torch import nn

import har_dl
from har_dl import HarError, HarModule, WindowDataModule
from har_dl.models import own
from har_dl.models.registry import NETWORKS
from tests.generated import people, session

EVERYONE = people(4)
SETTINGS = {"window.seconds": 2, "window.train_step": 0.5, "training.batch_size": 32, "seed": 0}


class Plain(nn.Module):
    def __init__(self, channels, classes, stride=2):
        super().__init__()
        self.convolution, self.last = nn.Conv1d(channels, 8, 5, stride), nn.Linear(8, classes)

    def forward(self, signal):
        return self.last(self.convolution(signal).relu().mean(dim=2))


def windows(settings=None, model=None, train=(1, 2)):
    parts = [EVERYONE.of_subjects(map(str, each)) for each in (train, [3], [4])]
    return WindowDataModule(*parts[:2], SETTINGS | (settings or {}), test=parts[2], model=model)


def trainer(**how):
    quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
    return Trainer(accelerator="cpu", enable_checkpointing="callbacks" in how, **quiet, **how)


def test_a_module_trained_in_a_plain_trainer_becomes_a_recognizer_like_any_other():
    data = windows({"model.width": 8, "training.label_smoothing": 0})
    module, own_trainer = HarModule(data), trainer(max_epochs=8)
    own_trainer.fit(module, data)
    assert (len(module.history), module.epochs, module.config.peak_rate) == (8, 16, 0.015)
    (validated,) = own_trainer.validate(module, data, verbose=False)
    assert validated["val/loss"] == pytest.approx(module.history[-1]["val/loss"])
    (tested,) = own_trainer.test(module, data, verbose=False)
    probabilities = torch.cat(own_trainer.predict(module, data)).numpy()
    assert tested["test/loss"] == pytest.approx(
        metrics.log_loss(data.test_windows.labels, probabilities), 1e-3
    )

    recognizer = har_dl.to_recognizer(module, data, device="cpu")
    nn.init.zeros_(module.network.head.weight)
    recognizer.save("m.safetensors")
    run = har_dl.evaluate("m.safetensors", EVERYONE, device="cpu")
    assert (run.protocol, list(run.scores.per_subject)) == ("unseen-subjects", ["4"])
    assert run.scores.accuracy == pytest.approx(tested["test/accuracy"]) and run.scores.accuracy > 0.9
    assert recognizer.card.temperature != 1
    assert har_dl.finetune(recognizer, session("9"), shots=2, out="tuned").after.accuracy > 0.9
    streams = session("9").streams
    live = har_dl.LiveRecognizer(recognizer)
    found = (
        live.push(streams["acc"].times, {name: each.values for name, each in streams.items()}) + live.finish()
    )
    expected = recognizer.predict(session("9")).probabilities
    np.testing.assert_allclose([each.probabilities for each in found], expected, atol=1e-5)


@pytest.mark.parametrize("name", NETWORKS)
def test_every_network_gets_the_inputs_that_it_needs(name):
    data = WindowDataModule(people(1, rates=(50, 25)), None, {"window.train_step": 4}, model=name)
    inputs, labels = next(iter(data.train_dataloader()))
    network = har_dl.build_network(data)
    assert type(network) is NETWORKS[name] and network(inputs).shape == (len(labels), 3)


def test_a_new_network_is_prepared_and_seeded(monkeypatch):
    prepared = []
    monkeypatch.setattr(NETWORKS["default"], "prepare", lambda self, batches: prepared.extend(batches))
    data = windows()
    first, second = har_dl.build_network(data), HarModule(data).network
    assert sum(len(batch["acc"]) for batch in prepared) == 2 * len(data.train_windows)
    torch.testing.assert_close(first.state_dict(), second.state_dict())


@pytest.mark.parametrize(
    "how",
    [
        {"max_steps": 10},
        {"max_epochs": 5, "limit_train_batches": 4, "accumulate_grad_batches": 2},
        {"fast_dev_run": 10},
    ],
)
def test_the_cycle_ends_where_the_trainer_does(how):
    data = windows({"training.batch_size": 8}, Plain)
    module, own_trainer = HarModule(data), trainer(**how)
    own_trainer.fit(module, data)
    rates = [own_trainer.lr_scheduler_configs[0].scheduler.lr_lambdas[0](step) for step in range(10)]
    assert own_trainer.global_step == 10 and np.argmax(rates) == 2 and 0 < rates[-1] < 0.02
    assert "train/loss" in module.history[-1]


def test_an_endless_trainer_cannot_run_one_cycle():
    with pytest.raises(HarError, match="max_epochs"):
        trainer(max_epochs=-1).fit(HarModule(data := windows(model=Plain)), data)


def test_the_configs_clipping_applies_in_a_plain_trainer():
    settings = {"optimizer": "sgd", "schedule": "constant", "learning_rate": 1, "clip_norm": 0.001}
    module = HarModule(data := windows({"training": settings}, Plain))
    before = nn.utils.parameters_to_vector(module.parameters()).detach()
    trainer(max_steps=1).fit(module, data)
    moved = nn.utils.parameters_to_vector(module.parameters()).detach() - before
    assert float(moved.norm()) == pytest.approx(0.001, rel=0.01)


def test_a_checkpoint_resumes_and_loads_but_imports_no_code(monkeypatch):
    data = windows({"model.stride": 3}, Plain)
    whole, resumed = HarModule(data), HarModule(data)
    trainer(max_epochs=3, callbacks=[ModelCheckpoint("c", "{epoch}", save_top_k=-1)]).fit(whole, data)
    trainer(max_epochs=3).fit(resumed, data, ckpt_path="c/epoch=0.ckpt")
    assert resumed.history == whole.history
    monkeypatch.setattr(own, "_NAMED", {})
    with pytest.raises(HarError, match="never runs code"):
        HarModule.load_from_checkpoint("c/epoch=2.ckpt")
    loaded = HarModule.load_from_checkpoint("c/epoch=2.ckpt", network=Plain)
    torch.testing.assert_close(loaded.state_dict(), whole.state_dict())
    assert har_dl.to_recognizer(loaded, data).card.model.arguments == {"stride": 3}


def test_a_plain_network_becomes_a_recognizer_only_if_it_can_be_loaded_again():
    data, network = windows(), Plain(6, 3)
    har_dl.to_recognizer(network, data).save("m.safetensors")
    loaded = har_dl.Recognizer.load("m.safetensors", "cpu", network=Plain)
    inputs, _ = next(iter(data.test_dataloader()))
    expected = network(torch.cat([*inputs.values()], dim=2).transpose(1, 2))
    torch.testing.assert_close(loaded.network(inputs), expected)
    with pytest.raises(HarError, match=r"`model\.\*` keys"):
        har_dl.to_recognizer(Plain(6, 3, stride=9), data)


def test_a_module_refuses_data_that_is_normalised_otherwise():
    module, other = HarModule(windows(model=Plain)), windows(model=Plain, train=[1])
    with pytest.raises(HarError, match="another normalisation"):
        har_dl.to_recognizer(module, other)
    with pytest.raises(HarError, match="another normalisation"):
        trainer().test(module, other)
    assert not list(Path().iterdir())
