"""The contract that every network keeps."""

import numpy as np
import pytest
import torch

from har_dl import HarError, Recognizer
from har_dl.config import ModelConfig
from har_dl.models.registry import build_network, input_needs
from tests.generated import VARIANTS, session

ONE = {"acc": (128, 3)}
SEVERAL = {"a.b": (33, 3), "gyro": (64, 3), "mag": (64, 3), "gps": (3, 6)}
SEVERAL_AT_ONE_RATE = {"a.b": (100, 3), "gyro": (100, 3), "pulse": (100, 1)}


@pytest.mark.parametrize("several", [False, True], ids=["one sensor", "several"])
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_network_overfits_one_batch_through_every_weight_and_sensor(variant, several):
    torch.manual_seed(0)
    model = ModelConfig(**VARIANTS[variant])
    shapes = ONE if not several else SEVERAL_AT_ONE_RATE if input_needs(model).one_rate else SEVERAL
    network = build_network(model, shapes, 4)
    batch = {sensor: torch.randn(8, *shape) for sensor, shape in shapes.items()}
    labels = torch.arange(8) % 4
    network.prepare([batch])
    optimizer = torch.optim.Adam(network.parameters(), 0.003)
    reached = set()
    for step in range(200):
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(network.train()(batch), labels).backward()
        reached |= {name for name, weight in network.named_parameters() if weight.grad.any()}
        optimizer.step()
        if step % 5 == 4 and torch.equal((logits := network.eval()(batch)).argmax(dim=1), labels):
            break
    assert reached == {name for name, _ in network.named_parameters()}
    assert logits.shape == (8, 4) and torch.equal(logits.argmax(dim=1), labels)
    assert torch.equal(network.head(network.embed(batch)), logits)
    alone = network({sensor: signal[:1] for sensor, signal in reversed(batch.items())})
    torch.testing.assert_close(alone, logits[:1], atol=1e-4, rtol=1e-4)
    for sensor in shapes:
        assert not torch.allclose(network(batch | {sensor: batch[sensor] + 1}), logits)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_constant_window_gives_finite_logits(variant):
    network = build_network(ModelConfig(**VARIANTS[variant]), ONE, 4)
    assert network({"acc": torch.zeros(2, 128, 3)}).isfinite().all()


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_network_trains_on_two_rates_and_reloads_the_same(briefly_trained, variant):
    run = briefly_trained(variant)
    loaded = Recognizer.load(run.folder, "cpu")
    new = session("9", rates=(50, 25))
    np.testing.assert_array_equal(
        loaded.predict(new).probabilities, run.recognizer.predict(new).probabilities
    )
    assert loaded.card.inputs.rates == {"acc": 50, "gyro": 50 if loaded.network.stacked else 25}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"name": "defualt"}, "Did you mean 'default'"),
        ({"droput": 0.1}, "Did you mean 'model.dropout'"),
        ({"depth": 0}, "'model.depth' cannot be 0"),
        ({"name": "transformer", "heads": 5}, "multiple of model.heads"),
        ({"name": "dnn", "hidden": "8,0"}, "'model.hidden.1' cannot be '0'"),
        ({"name": "dnn", "features": "seaz"}, "Did you mean 'saez'"),
        ({"name": "cnn1d", "reading": "loose"}, "'literal' or 'per-channel'"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(HarError, match=message):
        build_network(ModelConfig(**settings), ONE, 2)


@pytest.mark.parametrize(
    ("name", "shortest", "layer"), [("cnn1d", 89, "convolution 2"), ("cnn-lstm", 71, "max-pool 3")]
)
def test_a_window_too_short_names_the_layer_and_the_shortest_that_fits(name, shortest, layer):
    model = ModelConfig(name=name)
    assert build_network(model, {"s": (shortest, 3)}, 2)({"s": torch.ones(1, shortest, 3)}).shape == (1, 2)
    with pytest.raises(HarError, match=rf"{layer} .* {shortest} samples.*window.seconds.: {shortest / 20}"):
        build_network(model, {"s": (shortest - 1, 3)}, 2, {"s": 20.0})


def test_an_ensemble_is_the_mean_of_members_that_learn_apart():
    shapes = {"acc": (32, 3), "gps": (4, 2)}
    network = build_network(ModelConfig(name="ensemble", members=3), shapes, 4).eval()
    batch = {name: torch.randn(5, *shape) for name, shape in shapes.items()}
    members = network.member_logits(batch)
    torch.testing.assert_close(members.mean(dim=0), network(batch))
    members[1].sum().backward()
    gradients = [trunk.layers[0].weight.grad.chunk(3) for trunk in network.trunks]
    moved = [bool(trunk[member].any()) for member in range(3) for trunk in gradients]
    assert moved == [False, False, True, True, False, False]
