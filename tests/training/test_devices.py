"""The accelerator's path. On `meta`, a stray CPU tensor or a value read back to the host is an error."""

import numpy as np
import pytest
import torch

import har_dl
from har_dl import HarError, Recognizer, WindowDataModule
from har_dl.config import ModelConfig, TrainingConfig
from har_dl.devices import choose_device
from har_dl.models.registry import build_network, input_needs
from har_dl.training.module import ClassifierModule
from tests.generated import NETWORK_ALONE, QUICK, VARIANTS, people, session


def on_device(name, device):
    model = ModelConfig(**VARIANTS[name])
    dataset = people(2, rates=(50, 25) if input_needs(model).one_rate else (10, 5))
    settings = {"model": VARIANTS[name], "augment.noise": 0.1, "training.batch_size": 64}
    data = WindowDataModule(dataset, dataset, settings | {"window.train_step": 0.25}).to(device)
    network = build_network(model, data.spec.shapes, 3).to(device)
    network.prepare(batch.inputs for batch in data.plain_batches())
    module = ClassifierModule(network, TrainingConfig(class_weights="balanced"), [1, 2, 3]).to(device)
    return module, data.train_dataloader(), data.val_dataloader()


def step_through(module, training, validation):
    optimizer = torch.optim.AdamW(module.parameters())
    for number, batch in zip(range(2), training, strict=False):
        loss = module.training_step(batch, number)
        loss.backward()
        optimizer.step()
    module.eval().validation_step(next(iter(validation)), 0)
    return batch, loss


@pytest.mark.parametrize("name", VARIANTS)
def test_the_data_path_and_the_steps_run_on_meta(name):
    module, *loaders = on_device(name, "meta")
    batch, loss = step_through(module, *loaders)
    assert batch.inputs["gyro"].shape == (64, 128 if module.network.stacked else 13, 3)
    gradients = [parameter.grad for parameter in module.parameters()]
    assert all(tensor.is_meta for tensor in (*batch.inputs.values(), batch.labels, loss, *gradients))


@pytest.mark.cuda
@pytest.mark.parametrize("name", VARIANTS)
def test_no_step_waits_for_the_gpu(name):
    parts = on_device(name, "cuda")
    step_through(*parts)
    torch.cuda.set_sync_debug_mode("error")
    try:
        _, loss = step_through(*parts)
    finally:
        torch.cuda.set_sync_debug_mode("default")
    assert loss.isfinite()


@pytest.mark.cuda
@pytest.mark.parametrize("precision", ["auto", "16", "32"])
def test_a_model_trained_on_the_gpu_predicts_the_same_on_the_cpu(precision):
    run = har_dl.train(
        NETWORK_ALONE | {"training.precision": precision}, data=people(), device="cuda", epochs=25
    )
    assert run.scores.accuracy > 0.9
    on_cpu = Recognizer.load(run.folder, "cpu").predict(session("9"))
    np.testing.assert_allclose(
        run.recognizer.predict(session("9")).probabilities, on_cpu.probabilities, atol=5e-3
    )


@pytest.mark.cuda
def test_deterministic_training_repeats_on_the_gpu():
    settings = QUICK | {"training.deterministic": True}
    first, second = (har_dl.train(settings, data=people(), device="cuda") for _ in range(2))
    np.testing.assert_array_equal(first.predictions.probabilities, second.predictions.probabilities)


def test_a_gpu_is_preferred_and_a_missing_one_is_explained(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    assert (choose_device("auto"), choose_device("cuda:1")) == (
        torch.device("cuda", 0),
        torch.device("cuda", 1),
    )
    with pytest.raises(HarError, match="last CUDA device is cuda:1"):
        choose_device("cuda:2")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    with pytest.raises(HarError, match=r'CUDA.*device="cpu"'):
        choose_device("cuda")
