"""Models by name, with their settings checked against their constructors."""

import inspect
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from torch import nn

from har_dl.classical.registry import ESTIMATORS, maker_of, shared_fields
from har_dl.config import Config, ModelConfig, TrainingConfig
from har_dl.config_loading import load_config
from har_dl.messages import HarError, listing, unknown
from har_dl.models import own
from har_dl.models.adapter import DATA_ARGUMENTS, build_own, takes_one_tensor
from har_dl.models.bilstm import BiLstm
from har_dl.models.branches import BranchNetwork
from har_dl.models.cnn1d import Cnn1d
from har_dl.models.cnn_lstm import CnnLstm
from har_dl.models.default import DefaultNetwork
from har_dl.models.dnn import Dnn
from har_dl.models.ds_cnn import DsCnn
from har_dl.models.ds_cnn_bilstm import DsCnnBiLstm
from har_dl.models.ds_cnn_lstm import DsCnnLstm
from har_dl.models.ensemble import Ensemble
from har_dl.models.layers import WindowTooShortError
from har_dl.models.lstm import Lstm
from har_dl.models.network import Network, Shapes
from har_dl.models.pretrained.encoder_file import GENERAL
from har_dl.models.settings import Fields, checked_settings, setting_fields
from har_dl.models.transformer import Transformer
from har_dl.windowing.inputs import InputNeeds

NETWORKS: dict[str, type[Network]] = {
    "default": DefaultNetwork,
    "ensemble": Ensemble,
    "cnn1d": Cnn1d,
    "cnn-lstm": CnnLstm,
    "ds-cnn": DsCnn,
    "lstm": Lstm,
    "bilstm": BiLstm,
    "ds-cnn-lstm": DsCnnLstm,
    "ds-cnn-bilstm": DsCnnBiLstm,
    "transformer": Transformer,
    "dnn": Dnn,
}
NO_ENCODER = "none"

# The papers' networks and a user's own stay as they are, unless a config names an encoder.
_WITH_THE_ENCODER = ("default", "ensemble")
_BESIDE_SHAPES = [name for name, fact in DATA_ARGUMENTS.items() if fact in ("shapes", "classes")]


def describe_networks() -> dict[str, str]:
    return {name: (inspect.getdoc(network) or "").partition("\n")[0] for name, network in NETWORKS.items()}


def is_classical(name: str) -> bool:
    return name in ESTIMATORS


def network_class(name: str) -> type[nn.Module]:
    if own.is_own(name):
        return own.import_class(name)
    if name == GENERAL:
        raise HarError(
            "The model 'general' is already trained. Adapt it with `finetune`, or train the default model, "
            "which builds on its encoder."
        )
    if name not in NETWORKS:
        raise HarError(
            f"{unknown('model', name, [*NETWORKS, *ESTIMATORS])} For your own, write my_file.py:MyNet."
        )
    return NETWORKS[name]


def resolve_model(model: ModelConfig, partial: bool = False) -> ModelConfig:
    """`model` with every setting checked and filled in, so that later defaults cannot change it.

    With `partial`, a setting with no default may be missing, as a search can supply it.
    """
    if "sensor_dropout" in model.arguments and "sensor_dropout" not in setting_names(model.name):
        able = listing(name for name, network in NETWORKS.items() if issubclass(network, BranchNetwork))
        raise HarError(
            f"Model '{model.name}' cannot do without a sensor. model.sensor_dropout is for: {able}."
        )
    settings = checked_settings(_setting_fields(model.name), model.arguments, partial)
    return ModelConfig(name=own.absolute_name(model.name), **settings)


def setting_names(name: str) -> list[str]:
    return list(_setting_fields(name))


def _setting_fields(name: str) -> Fields:
    if is_classical(name):
        return shared_fields(name) | setting_fields(maker_of(name), skip=())
    network = network_class(name)
    return setting_fields(network, skip=DATA_ARGUMENTS if takes_one_tensor(network) else _BESIDE_SHAPES)


def input_needs(model: ModelConfig) -> InputNeeds:
    if is_classical(model.name):
        return InputNeeds(one_rate=model.arguments.get("features") == "anguita")
    network = network_class(model.name)
    return InputNeeds(
        one_rate=takes_one_tensor(network) or getattr(network, "stacked", False),
        optional_sensors=issubclass(network, BranchNetwork)
        and bool(resolve_model(model, partial=True).arguments.get("sensor_dropout")),
    )


def encoder_of(config: Config, models: Sequence[str] = ()) -> str:
    """The pretrained encoder that `config` means, for any of `models` or else for its own.

    A search for a small or fast model gets none by itself, as the encoder would be most of its cost.
    """
    networks = [name for name in models or [config.model.name] if not is_classical(name)]
    if config.encoder == "auto":
        usual = any(name in _WITH_THE_ENCODER for name in networks)
        return GENERAL if usual and not config.search.cost else NO_ENCODER
    if not networks or config.encoder in (NO_ENCODER, GENERAL):
        return config.encoder if networks else NO_ENCODER
    return str(Path(config.encoder).expanduser().absolute())


def with_recipe(config: Config) -> Config:
    """The network's own recipe wherever `config` is silent. Its rate is for AdamW in one cycle."""
    network = None if is_classical(config.model.name) else network_class(config.model.name)
    recipe = dict(network.recipe) if network and issubclass(network, Network) else {}
    if (
        config.training.optimizer != TrainingConfig().optimizer
        or config.training.schedule != TrainingConfig().schedule
    ):
        recipe.pop("training.learning_rate", None)
    merged = load_config(recipe, config.model_dump(include={"epochs", "training"}, exclude_unset=True))
    return config.model_copy(update={"epochs": merged.epochs, "training": merged.training})


def build_network(
    model: ModelConfig, shapes: Shapes, classes: int, rates: Mapping[str, float] | None = None
) -> Network:
    model = resolve_model(model)
    if own.is_own(model.name):
        return build_own(own.import_class(model.name), shapes, classes, model.arguments)
    try:
        return NETWORKS[model.name](shapes, classes, **model.arguments)
    except WindowTooShortError as error:
        if not rates:
            raise
        rate = min(rates.values())
        seconds = math.ceil(round(error.shortest / rate * 1000, 6)) / 1000
        raise HarError(
            f"Model '{model.name}': {error} At {rate:g} Hz that is --set window.seconds={seconds:g}; "
            "or use smaller kernels or fewer layers."
        ) from error


def model_name(model: str | type) -> str:
    """The `model.name` for what a Python program gives as `model`."""
    if not isinstance(model, str | type):
        raise HarError(
            f"`model` takes a name or a class, and was given an instance of {type(model).__name__}."
        )
    return own.name_of_class(model) if isinstance(model, type) else model
