from itertools import pairwise

import pytest
import torch

import har_dl
from har_dl import Dataset
from har_dl.config import TrainingConfig
from har_dl.config_loading import load_config
from har_dl.models.registry import with_recipe
from har_dl.training.fit_and_refit import fit
from har_dl.training.recipes import build_optimizer
from tests.generated import QUICK, TEMPO, people, session


def quick_fit(epochs, **training):
    config = load_config(QUICK, {"epochs": epochs, "training": {"refit": False, **training}})
    return fit(people(3), Dataset([session("9")]), config)


@pytest.mark.parametrize(
    ("name", "moved"),
    # From a weight of 1 and a gradient of 2, by each method's formula with its default constants.
    [("sgd", 0.01 * 2), ("adam", 1e-3), ("adamw", 5e-3 * 1.05), ("rmsprop", 1e-3 / 0.1**0.5)],
)
def test_a_first_step_follows_the_optimisers_formula(name, moved):
    weight = torch.nn.Parameter(torch.ones(1))
    weight.grad = torch.full((1,), 2.0)
    build_optimizer([weight], TrainingConfig(optimizer=name), weight.device).step()
    assert 1 - weight.item() == pytest.approx(moved, rel=1e-3)


@pytest.mark.parametrize("optimizer", ["sgd", "adam", "rmsprop"])
def test_each_optimiser_learns_at_a_constant_rate_with_clipping_and_mixed_precision(optimizer):
    how = {"schedule": "constant", "learning_rate": 0.02, "clip_norm": 1, "precision": "bf16"}
    history = quick_fit(4, optimizer=optimizer, **how).history
    assert history[-1]["train/loss"] < 0.7 * history[0]["train/loss"]
    assert {epoch["learning_rate"] for epoch in history} == {0.02}


def test_the_rate_decays_after_each_epoch_whose_loss_rose():
    # At so low a rate the loss only wanders.
    history = quick_fit(10, schedule="decay-on-rise", learning_rate=1e-7, decay=0.5, patience=99).history
    expected = [1e-7, 1e-7]
    for before, after in pairwise(history[:-1]):
        expected.append(expected[-1] * (0.5 if after["train/loss"] > before["train/loss"] else 1))
    assert [epoch["learning_rate"] for epoch in history] == pytest.approx(expected, abs=0)
    assert 1e-7 / 2**8 < expected[-1] < 1e-7


def test_a_networks_own_recipe_yields_to_the_users_settings():
    def chosen(**settings):
        config = with_recipe(load_config(settings))
        return config.epochs, config.training.batch_size, config.training.peak_rate

    assert chosen() == (16, 128, 0.015)
    assert chosen(model="lstm") == chosen(model="lda") == (20, 64, 5e-3)
    assert chosen(epochs=20, training={"batch_size": 64, "optimizer": "adam"}) == (20, 64, 1e-3)


def test_a_few_cut_windows_are_enough_steps_to_learn_from():
    cut = [session(n, [activity], seconds=2).streams["acc"].values for n in range(8) for activity in TEMPO]
    dataset = har_dl.from_arrays(cut, labels=list(TEMPO) * 8, rate=50, channels=["ax", "ay", "az"])
    settings = {"model.width": 8, "encoder": "none"}
    assert har_dl.train(data=dataset, epochs=4, settings=settings).scores.accuracy == 1
