"""Settings of `train`, as they show in its steps and in its refit."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from lightning.pytorch import Callback
from scipy.special import log_softmax
from torch.nn.utils import parameters_to_vector

import har_dl
from har_dl import Dataset, WindowDataModule
from har_dl.models.default import DefaultNetwork
from tests.generated import people
from tests.wiring.levels import NETWORK, group, untested

SGD = {"training.optimizer": "sgd", "training.schedule": "constant", "training.learning_rate": 0.1}


class Steps(Callback):
    """What each training step saw and did."""

    def __init__(self):
        self.labels, self.logits, self.losses, self.gradients, self.moves = [], [], [], [], []

    def on_train_batch_start(self, trainer, module, batch, index):
        self.labels.append(batch.labels.numpy().copy())
        self._weights = self._flat(module.network.parameters())
        self._hook = module.network.head.register_forward_hook(
            lambda _, __, logits: self.logits.append(logits.detach().numpy().copy())
        )

    def on_after_backward(self, trainer, module):
        self.gradients.append(self._flat(each.grad for each in module.network.parameters()))

    def on_train_batch_end(self, trainer, module, outputs, batch, index):
        self._hook.remove()
        self.losses.append(float(outputs["loss"]))
        self.moves.append(self._flat(module.network.parameters()) - self._weights)

    @staticmethod
    def _flat(tensors):
        return parameters_to_vector(each.detach().contiguous() for each in tensors).numpy()


def steps_of(settings):
    steps = Steps()
    untested(settings, callbacks=[steps])
    assert len(steps.moves) == 2 * 5
    return steps


@pytest.fixture
def fed(monkeypatch):
    """The inputs of each training step. Unlike `Steps`, this leaves a fit on its static step."""
    batches = []

    def embed(network, batch, embed=DefaultNetwork.embed):
        # The estimate of memory passes zeros through a network of its own.
        if network.training and any(each.any() for each in batch.values()):
            batches.append({name: each.clone() for name, each in batch.items()})
        return embed(network, batch)

    monkeypatch.setattr(DefaultNetwork, "embed", embed)
    return batches


def test_a_fit_trains_on_the_augmented_batches_of_its_data_module(fed):
    data, settings = people(4, seconds=4, rates=(10, 10)), {"augment.noise": 0.1, "seed": 2}
    untested(settings, data)
    loader = WindowDataModule(data.of_subjects([1, 2]), None, NETWORK | settings).train_dataloader()
    torch.testing.assert_close(fed, [batch.inputs for _ in range(2) for batch in loader])


def test_a_step_follows_the_clipped_gradient():
    steps = steps_of(SGD | {"training.momentum": 0, "training.clip_norm": 0.05})
    for gradient, move in zip(steps.gradients, steps.moves, strict=True):
        assert np.linalg.norm(gradient) > 0.1
        np.testing.assert_allclose(move, -0.1 * 0.05 * gradient / np.linalg.norm(gradient), atol=1e-6)


def test_a_step_keeps_the_momentum_asked_for():
    steps, velocity = steps_of(SGD | {"training.momentum": 0.5}), 0
    for gradient, move in zip(steps.gradients, steps.moves, strict=True):
        velocity = 0.5 * velocity + gradient
        np.testing.assert_allclose(move, -0.1 * velocity, atol=1e-6)


def test_the_loss_is_against_smoothed_labels():
    steps = steps_of({"training.label_smoothing": 0.3})
    targets = 0.7 * np.eye(3)[np.array(steps.labels)] + 0.3 / 3
    expected = -(targets * log_softmax(np.array(steps.logits), axis=2)).sum(axis=2).mean(axis=1)
    np.testing.assert_allclose(steps.losses, expected, rtol=1e-4)


def test_each_epoch_has_its_own_order_of_the_same_windows():
    first, second = np.reshape(steps_of({}).labels, (2, -1)).tolist()
    assert first != second and sorted(first) == sorted(second)


@pytest.mark.parametrize("start", ["fit", "scratch"])
def test_the_refit_keeps_the_temperature_that_validation_found(start):
    fitted, refitted = (
        untested({"training.refit": each, "training.refit_from": start}) for each in (False, True)
    )
    fit = refitted.folds[0].fit
    assert fit.refit_history and fit.best_epoch == len(fit.history)
    assert refitted.recognizer.card.temperature == fitted.recognizer.card.temperature
    assert abs(np.log(fitted.recognizer.card.temperature)) > 0.05


@pytest.mark.parametrize("start", ["fit", "scratch"])
def test_the_refit_trains_on_the_validation_subjects_too(start, fed):
    def signed(recording):
        values = recording.streams["s"].values.copy()
        values[:, 1] = int(recording.subject)
        return replace(recording, streams={"s": recording.streams["s"].with_values(values)})

    data = Dataset(list(map(signed, group().recordings)))
    untested({"training.refit": True, "training.refit_from": start}, data)
    signatures = [batch["s"][:, 0, 1] for batch in fed]
    # Two people fill five batches, and three fill seven.
    assert [len(torch.cat(each).unique()) for each in (signatures[:10], signatures[-7:])] == [2, 3]


def test_a_refit_that_goes_on_from_the_fit_peaks_at_half_the_rate():
    settings = {"epochs": 16, "training.patience": 16, "training.learning_rate": 0.02}
    fit = untested(settings | {"training.refit": True, "training.batch_size": 32}).folds[0].fit
    peaks = [max(epoch["learning_rate"] for epoch in each) for each in (fit.history, fit.refit_history)]
    assert peaks == pytest.approx([0.02, 0.01], rel=0.03)


def test_the_network_alone_learns_to_recognise_unseen_people():
    settings = NETWORK | {"model.width": 4, "training.learning_rate": 0.05}
    assert har_dl.train(settings, data=group(noise=0.1), epochs=8).scores.accuracy > 0.95
