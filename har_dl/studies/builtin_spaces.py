"""Each model's own search space, written as in a config's `search.space`."""

import math
from typing import Any

from har_dl.config import Config
from har_dl.models.registry import NO_ENCODER, encoder_of, is_classical, with_recipe

_RECIPE = {
    "training.learning_rate": {"low": 3e-4, "high": 3e-2, "log": True},
    "training.weight_decay": {"low": 1e-3, "high": 0.3, "log": True},
    "model.dropout": {"low": 0, "high": 0.6, "step": 0.1},
}
_AUGMENTATION = {
    "augment.mirror": ["none", "x", "y", "z"],
    "augment.rotation": [None, 10, 60, 180],
    "augment.scaling": [0.05, 0.1, 0.2],
}
_LENGTHS = (0.5, 1, 1.5)
_BRANCH = {"model.depth": [1, 2], "model.width": [16, 32, 64]}
_KERNEL = {"model.kernel": [3, 5, 7]}
_CELL = {"model.cell": ["lstm", "gru"]}
_HYBRID = _BRANCH | _KERNEL | _CELL | {"model.recurrent_width": [None, 32, 128]}

_TOPOLOGIES: dict[str, dict[str, Any]] = {
    "default": {"model.depth": [3, 4, 5], "model.width": [16, 32, 48, 64], "model.kernel": [3, 5, 7, 9]},
    "ensemble": {"model.depth": [3, 4, 5], "model.width": [16, 32, 48], "model.kernel": [3, 5, 7]},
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

_TREE = {"model.depth": [None, 8, 15, 30], "model.min_leaf": [1, 2, 4, 8]}
_FOREST = _TREE | {"model.tried": ["sqrt", "log2"]}
_PENALTY = {"model.c": {"low": 1e-2, "high": 1e3, "log": True}}
_ALPHA = {"model.alpha": {"low": 1e-6, "high": 0.1, "log": True}}
_CLASSICAL: dict[str, dict[str, Any]] = {
    "extra-trees": _FOREST,
    "random-forest": _FOREST,
    "decision-tree": _TREE,
    "adaboost": {"model.depth": [None, 5, 10]},
    "xgboost": {"model.trees": [100, 300], "model.depth": [3, 6, 8], "model.rate": [0.03, 0.1, 0.3]},
    "softmax": _PENALTY,
    "logistic": _PENALTY,
    "knn": {"model.neighbours": [1, 3, 5, 11, 19], "model.metric": ["euclidean", "manhattan"]},
    "linear-svm": _PENALTY,
    "rbf-svm": _PENALTY | {"model.gamma": [None, 1e-4, 1e-3, 1e-2]},
    "poly-svm": _PENALTY | {"model.degree": [2, 3, 4]},
    "hinge-sgd": _ALPHA,
    "mlp": _ALPHA | {"model.hidden": [[100], [200, 100]]},
}


def builtin_space(model: str) -> dict[str, Any]:
    """A user's own network gets the recipe alone."""
    if is_classical(model):
        return _CLASSICAL.get(model, {}) | {"model.features": ["general", "saez", "baldominos", "fft"]}
    return _TOPOLOGIES.get(model, {}) | _RECIPE


def space_of_a_race(config: Config) -> dict[str, Any]:
    """What a race searches beside the built-in space. One validation split is too noisy to judge these."""
    if is_classical(config.model.name):
        return {}
    space: dict[str, Any] = dict(_AUGMENTATION)
    if not config.training.steps:
        space["epochs"] = [math.ceil(with_recipe(config).epochs * share) for share in _LENGTHS]
    if encoder_of(config) != NO_ENCODER:
        space["training.network_share"] = [None, 0.25, 0.5, 0.75]
    return space
