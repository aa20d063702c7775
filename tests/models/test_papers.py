"""Each network against its description, with weights counted by hand."""

import pytest
import torch
from torch import nn

from har_dl.config import ModelConfig
from har_dl.models.layers import FinalState, SeparableConvolutions
from har_dl.models.registry import build_network

THESIS = {"acc": (450, 3), "gyro": (450, 3), "mag": (450, 3), "gps": (9, 6)}


def dense(inputs, outputs):
    return inputs * outputs + outputs


def lstm(inputs, units):
    """Four gates. torch keeps two bias vectors for each where the papers have one."""
    return 4 * (inputs * units + units * units + 2 * units)


def separable(inputs, outputs, kernel):
    return inputs * kernel + dense(inputs, outputs)


ONE_LAYER = 3 * separable(3, 64, 7) + separable(6, 64, 7)
CASES = {
    "default": (
        {},
        {"acc": (128, 3), "gyro": (128, 3)},
        7,
        5 * (12 * 32 + 32 * 48 + 48 * 48 + 48 * 64) + 2 * (32 + 48 + 48 + 64) + dense(64 + 12, 7),
    ),
    "cnn1d, 6 features": (
        {"name": "cnn1d"},
        {"acc": (90, 3)},
        6,
        dense(3 * 60, 60) + dense(60 * 6, 6) + dense(6, 1000) + dense(1000, 6),
    ),
    "cnn1d, 1,080 features": (
        {"name": "cnn1d", "reading": "per-channel"},
        {"acc": (90, 3)},
        6,
        180 * (60 + 1) + 1080 * (6 + 1) + dense(1080, 1000) + dense(1000, 6),
    ),
    "cnn-lstm": (
        {"name": "cnn-lstm"},
        {"wrist": (3000, 12), "pocket": (3000, 12)},
        13,
        dense(24 * 10, 64) + 2 * dense(64 * 10, 64) + lstm(64, 128) + lstm(128, 128) + dense(128, 13),
    ),
    "ds-cnn, 450 to 113 steps and 9 to 3": (
        {"name": "ds-cnn", "depth": 2},
        THESIS,
        4,
        ONE_LAYER + 4 * separable(64, 64, 7) + dense(64 * (3 * 113 + 3), 4),
    ),
    "lstm": ({"name": "lstm"}, THESIS, 4, 3 * lstm(3, 64) + lstm(6, 64) + dense(4 * 64, 4)),
    "bilstm, two layers": (
        {"name": "bilstm", "depth": 2},
        THESIS,
        4,
        2 * (3 * lstm(3, 64) + lstm(6, 64) + 4 * lstm(128, 64)) + dense(4 * 128, 4),
    ),
    "ds-cnn-lstm": ({"name": "ds-cnn-lstm"}, THESIS, 4, ONE_LAYER + 4 * lstm(64, 64) + dense(4 * 64, 4)),
    "ds-cnn-bilstm": ({"name": "ds-cnn-bilstm"}, THESIS, 4, ONE_LAYER + 8 * lstm(64, 64) + dense(4 * 128, 4)),
    "dnn, one layer": ({"name": "dnn"}, {"all": (512, 40)}, 12, dense(280, 280) + dense(280, 12)),
    "dnn, two layers": (
        {"name": "dnn", "hidden": [560, 280]},
        {"all": (512, 40)},
        12,
        dense(280, 560) + dense(560, 280) + dense(280, 12),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_weight_counts_equal_those_of_the_description(case):
    settings, shapes, classes, expected = CASES[case]
    network = build_network(ModelConfig(**settings), shapes, classes)
    assert sum(weight.numel() for weight in network.parameters()) == expected


def test_a_bidirectional_summary_is_where_each_direction_ends():
    summary = FinalState(3, 5, depth=2, bidirectional=True)
    sequence = torch.randn(4, 20, 3)
    steps, _ = summary.recurrent(sequence)
    torch.testing.assert_close(summary(sequence), torch.cat([steps[:, -1, :5], steps[:, 0, 5:]], dim=1))


@pytest.mark.filterwarnings("ignore:Using padding='same'")
@pytest.mark.parametrize(("length", "kernel"), [(3, 7), (150, 5), (17, 4)])
def test_separable_layers_equal_stock_1d_functions(length, kernel):
    ours = SeparableConvolutions((length, 6), 8, 2, kernel)
    signal = torch.randn(2, length, 6)
    convolutions = iter(layer for layer in ours.layers if isinstance(layer, nn.Conv2d))
    expected = signal.transpose(1, 2)
    for depthwise, pointwise in zip(convolutions, convolutions, strict=True):
        expected = torch.conv1d(expected, depthwise.weight[:, :, 0], padding="same", groups=expected.shape[1])
        expected = torch.conv1d(expected, pointwise.weight[:, :, 0], pointwise.bias).relu()
        expected = torch.max_pool1d(expected, 2, ceil_mode=True)
    torch.testing.assert_close(ours(signal), expected.transpose(1, 2))
    assert expected.shape[2] == ours.shape[0]


def test_the_dense_network_scales_training_features_to_the_unit_range():
    network = build_network(ModelConfig(name="dnn"), {"s": (64, 2)}, 2)
    batches = [{"s": torch.randn(9, 64, 2) * scale} for scale in (1, 5)]
    network.prepare(batches)
    network.layers = nn.Identity()
    lowest, highest = torch.cat([network.embed(batch) for batch in batches]).aminmax(dim=0)
    torch.testing.assert_close((lowest, highest), (torch.zeros(14), torch.ones(14)))
