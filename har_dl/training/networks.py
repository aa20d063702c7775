"""The network that a DataModule names, and the name of a network."""

from contextlib import ExitStack

import torch
from torch import nn

from har_dl.config import ModelConfig
from har_dl.messages import HarError
from har_dl.models import registry
from har_dl.models.adapter import class_of
from har_dl.models.network import Network
from har_dl.models.own import name_of_class
from har_dl.training.datamodule import WindowDataModule


def build_network(data: WindowDataModule) -> Network:
    """A new, untrained network of the model that `data` names, for a training loop of your own.

    What a network fits without gradients (`Network.prepare`) is already fitted to the training windows.
    The first weights follow the config's `seed` if it gives one, and else torch's global generator.

    Parameters
    ----------
    data : WindowDataModule
        It names the model, and gives the shapes and the classes.

    Returns
    -------
    Network
        An `nn.Module` from a batch's `inputs` to logits `[batch, classes]`, on the device of `data`.

    Examples
    --------
    >>> data = har_dl.WindowDataModule(train, validation, {"model.width": 64}, model="cnn1d")
    >>> network = har_dl.build_network(data)
    >>> inputs, labels = next(iter(data.train_dataloader()))
    >>> loss = torch.nn.functional.cross_entropy(network(inputs), labels)
    """
    if not isinstance(data, WindowDataModule):
        raise HarError("build_network takes a WindowDataModule. Name the model there, as in model='cnn1d'.")
    config = data.config
    if registry.is_classical(config.model.name):
        raise HarError(
            f"Model '{config.model.name}' is classical, and has no network. "
            "Fit it with `train` or HarClassifier."
        )
    with ExitStack() as stack:
        if "seed" in config.model_fields_set:
            stack.enter_context(torch.random.fork_rng(devices=[]))
            torch.default_generator.manual_seed(config.seed)
        network = registry.build_network(config.model, data.spec.shapes, len(data.classes), data.spec.rates)
    network.to(data.device).prepare(batch.inputs for batch in data.plain_batches())
    return network


def model_of(network: nn.Module, data: WindowDataModule) -> ModelConfig:
    """The model that `data` names if `network` is of its class, and else that class with its defaults."""
    kind, named = class_of(network), data.config.model
    if registry.is_classical(named.name) or registry.network_class(named.name) is not kind:
        name = next((name for name, each in registry.NETWORKS.items() if each is kind), None)
        named = ModelConfig(name=name or name_of_class(kind))
    return registry.resolve_model(named)
