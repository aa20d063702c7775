"""Each network's own search space, written as in a config's `search.space`."""

from typing import Any

_RECIPE = {
    "training.learning_rate": {"low": 3e-4, "high": 2e-2, "log": True},
    "training.weight_decay": {"low": 1e-3, "high": 0.3, "log": True},
    "model.dropout": {"low": 0, "high": 0.6, "step": 0.1},
}
_BRANCH = {"model.depth": [1, 2], "model.width": [16, 32, 64]}
_KERNEL = {"model.kernel": [3, 5, 7]}
_CELL = {"model.cell": ["lstm", "gru"]}
_HYBRID = _BRANCH | _KERNEL | _CELL | {"model.recurrent_width": [None, 32, 128]}

_TOPOLOGIES: dict[str, dict[str, Any]] = {
    "default": {"model.depth": [3, 4, 5], "model.width": [16, 32, 48, 64], "model.kernel": [3, 5, 7, 9]},
    "cnn1d": {
        "model.depth": [1, 2, 3],
        "model.width": [30, 60, 90],
        "model.kernel": [10, 30, 60],
        "model.later_width": {"values": [None, 20, 60], "when": {"model.depth": [2, 3]}},
        "model.later_kernel": {"values": [3, 6], "when": {"model.depth": [2, 3]}},
        "model.hidden": [100, 300, 1000],
    },
    "cnn-lstm": {
        "model.depth": [1, 2, 3],
        "model.width": [32, 64],
        "model.kernel": [3, 5, 10],
        **_CELL,
        "model.bidirectional": [False, True],
        "model.recurrent_depth": [1, 2],
        "model.recurrent_width": [32, 64, 128],
    },
    "ds-cnn": _BRANCH | _KERNEL | {"model.depth": [1, 2, 3, 4]},
    "lstm": _BRANCH | _CELL,
    "bilstm": _BRANCH | _CELL,
    "ds-cnn-lstm": _HYBRID,
    "ds-cnn-bilstm": _HYBRID,
    "transformer": {
        "model.depth": [1, 2, 3],
        "model.width": [16, 32, 64],
        "model.heads": [1, 2, 4],
        "model.patches": [8, 16, 32],
    },
    "dnn": {"model.features": ["saez", "baldominos", "fft"], "model.hidden": [[140], [280], [560, 280]]},
}


def builtin_space(model: str) -> dict[str, Any]:
    """A user's own network gets the recipe alone."""
    return _TOPOLOGIES.get(model, {}) | _RECIPE
