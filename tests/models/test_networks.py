import pytest
import torch

from har_dl import HarError
from har_dl.config import ModelConfig
from har_dl.models.registry import NETWORKS, build_network

SHAPES = [{"acc": (128, 3)}, {"a.b": (32, 3), "gyro": (64, 3), "mag": (64, 3), "pulse": (1, 1)}]


@pytest.mark.parametrize("shapes", SHAPES, ids=["one sensor", "several rates"])
@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_learns_one_batch_and_uses_every_sensor(name, shapes):
    torch.manual_seed(0)
    network = build_network(ModelConfig(name=name), shapes, 4)
    batch = {sensor: torch.randn(8, *shape) for sensor, shape in shapes.items()}
    labels = torch.arange(8) % 4
    optimizer = torch.optim.Adam(network.parameters(), 0.01)
    for _ in range(25):
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(network(batch), labels).backward()
        optimizer.step()
    assert all(parameter.grad.abs().sum() > 0 for parameter in network.parameters())
    logits = network.eval()(batch)
    assert torch.equal(logits.argmax(dim=1), labels)
    assert torch.equal(network.head(network.embed(batch)), logits)
    for sensor in shapes:
        assert not torch.allclose(network(batch | {sensor: batch[sensor] + 1}), logits)


@pytest.mark.parametrize("name", NETWORKS)
def test_a_constant_window_gives_finite_logits(name):
    network = build_network(ModelConfig(name=name), SHAPES[0], 4)
    assert network({"acc": torch.zeros(2, 128, 3)}).isfinite().all()


def test_the_default_network_has_the_weights_of_its_description():
    convolutions = 5 * (12 * 32 + 32 * 48 + 48 * 48 + 48 * 64)
    batch_norms = 2 * (32 + 48 + 48 + 64)
    head = (64 + 12 + 1) * 7
    network = build_network(ModelConfig(), {"acc": (128, 3), "gyro": (128, 3)}, 7)
    assert sum(parameter.numel() for parameter in network.parameters()) == convolutions + batch_norms + head


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"name": "defualt"}, "Did you mean 'default'"),
        ({"droput": 0.1}, "Did you mean 'model.dropout'"),
        ({"depth": 0}, "'model.depth' cannot be 0"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(HarError, match=message):
        build_network(ModelConfig(**settings), SHAPES[0], 2)
