"""Networks by name, with their settings checked against their constructors."""

import inspect
from typing import Any

from pydantic import create_model

from har_dl.config import ModelConfig, Section
from har_dl.config_loading import validated
from har_dl.messages import unknown
from har_dl.models.default import DefaultNetwork
from har_dl.models.network import Network, Shapes

NETWORKS: dict[str, type[Network]] = {
    "default": DefaultNetwork,
}


def describe_networks() -> dict[str, str]:
    return {name: (inspect.getdoc(network) or "").partition("\n")[0] for name, network in NETWORKS.items()}


def resolve_model(model: ModelConfig) -> ModelConfig:
    """`model` with every setting checked and filled in, so that later defaults cannot change it."""
    if model.name not in NETWORKS:
        raise unknown("model", model.name, NETWORKS)
    fields: dict[str, Any] = {
        name: (parameter.annotation, parameter.default)
        for name, parameter in inspect.signature(NETWORKS[model.name]).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    }
    settings = validated(create_model("Settings", __base__=Section, **fields), model.arguments, "model.")
    return ModelConfig(name=model.name, **settings.model_dump())


def build_network(model: ModelConfig, shapes: Shapes, classes: int) -> Network:
    model = resolve_model(model)
    return NETWORKS[model.name](shapes, classes, **model.arguments)
