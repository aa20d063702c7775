"""The public LightningModule, which a DataModule describes and its own checkpoints rebuild."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from pydantic import BaseModel, ConfigDict, ValidationError

from har_dl.config import Config, ModelConfig, TrainingConfig
from har_dl.messages import HarError, check_format_version, listing
from har_dl.models import registry
from har_dl.models.network import Network
from har_dl.models.own import vouched_for
from har_dl.training.datamodule import WindowDataModule
from har_dl.training.module import ClassifierModule
from har_dl.training.networks import build_network, model_of
from har_dl.windowing.inputs import InputSpec

VERSION = 1


class Blueprint(BaseModel):
    """What a checkpoint holds beside the weights: how to build the module, and the inputs that it knows."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    model: ModelConfig
    training: TrainingConfig
    epochs: int
    inputs: InputSpec
    classes: tuple[str, ...]
    class_counts: list[int]
    means_and_deviations: list[float]


class HarModule(ClassifierModule):
    """The LightningModule of a `WindowDataModule`'s model, for your own Trainer.

    It takes its optimiser, schedule, loss and clipping from the DataModule's `training.*` keys, and else
    from the network's recipe. Once an epoch it logs `loss`, `accuracy` and `macro_f1` under `train/`,
    `val/` and `test/`, and `learning_rate`. `Trainer.predict` gives a tensor of probabilities for each
    batch of test windows. Its checkpoints hold only tensors and plain values.

    Parameters
    ----------
    data : WindowDataModule
        It names the model, and gives the shapes and the classes.
    network : Network, optional
        A network from `build_network`, to train in place of a new one. In `load_from_checkpoint`, this
        is the class of your own network, or its `module:Class`, because a checkpoint never imports code.

    Attributes
    ----------
    network : Network
        The `nn.Module` that is trained.
    classes : tuple of str
        The classes, in the order of the logits.
    epochs : int
        The number of epochs that the network's recipe recommends.
    history : list of dict
        The scores of each finished epoch.

    Examples
    --------
    >>> module = har_dl.HarModule(data)
    >>> lightning.Trainer(max_epochs=module.epochs).fit(module, data)
    >>> har_dl.to_recognizer(module, data).save("model.safetensors")
    """

    def __init__(
        self,
        data: WindowDataModule,
        network: Network | type | str | None = None,
        *,
        _config: Config | None = None,
    ) -> None:
        # `load_from_checkpoint` passes the blueprint that `on_save_checkpoint` wrote.
        if isinstance(data, Mapping):
            blueprint, network = _rebuilt(data, network)
        elif not isinstance(data, WindowDataModule):
            raise HarError(
                f"HarModule takes a WindowDataModule first, and was given a {type(data).__name__}."
            )
        elif isinstance(network, Network | None):
            network = build_network(data) if network is None else network
            model = registry.resolve_model(_config.model) if _config else model_of(network, data)
            blueprint = _blueprint(data, _config or data.config, model)
        else:
            raise HarError(
                "HarModule takes only a network that `build_network` made. For another model or your own "
                "class, give `model=` to the WindowDataModule."
            )
        super().__init__(network, blueprint.training, blueprint.class_counts)
        self.blueprint, self.classes, self.epochs = blueprint, blueprint.classes, blueprint.epochs
        self.save_hyperparameters(blueprint.model_dump(mode="json", include={"model", "training"}))

    def setup(self, stage: str) -> None:
        super().setup(stage)
        if isinstance(data := getattr(self.trainer, "datamodule", None), WindowDataModule):
            check_same_inputs(self, data)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        arguments = checkpoint.setdefault(self.CHECKPOINT_HYPER_PARAMS_KEY, {})
        arguments["data"] = {"version": VERSION, **self.blueprint.model_dump(mode="json")}


def check_same_inputs(module: HarModule, data: WindowDataModule) -> None:
    """Another DataModule would give wrong answers in silence, as it normalises by its own training data."""
    known = module.blueprint
    if data.classes != known.classes:
        difference = f"the classes {listing(data.classes)}, not {listing(known.classes)}"
    elif list(data.spec.shapes.items()) != list(known.inputs.shapes.items()):
        difference = f"windows shaped {data.spec.shapes}, not {known.inputs.shapes}"
    elif not np.allclose(_means_and_deviations(data), known.means_and_deviations, rtol=1e-4, atol=1e-6):
        difference = "other training data, and so another normalisation"
    else:
        return
    raise HarError(
        f"This WindowDataModule has {difference}. Use one with the training data and settings that the "
        "module was built for; new data can be its `test`."
    )


def _blueprint(data: WindowDataModule, config: Config, model: ModelConfig) -> Blueprint:
    return Blueprint(
        model=model,
        training=config.training,
        epochs=config.epochs,
        inputs=data.spec,
        classes=data.classes,
        class_counts=list(data.train_windows.class_counts.values()),
        means_and_deviations=_means_and_deviations(data),
    )


def _rebuilt(saved: Mapping[str, Any], own_class: Network | type | str | None) -> tuple[Blueprint, Network]:
    check_format_version(saved.get("version"), VERSION, "The checkpoint")
    try:
        blueprint = Blueprint.model_validate({key: each for key, each in saved.items() if key != "version"})
    except ValidationError as error:
        raise HarError(f"The checkpoint is damaged: {error}") from None
    if isinstance(own_class, torch.nn.Module):
        raise HarError("To load a checkpoint, give the class of the network, and not an instance of it.")
    if blueprint.model.name not in registry.NETWORKS:
        blueprint = blueprint.model_copy(update={"model": vouched_for(blueprint.model, own_class)})
    return blueprint, registry.build_network(blueprint.model, blueprint.inputs.shapes, len(blueprint.classes))


def _means_and_deviations(data: WindowDataModule) -> list[float]:
    return [*data.normalizer.mean.tolist(), *data.normalizer.std.tolist()]
