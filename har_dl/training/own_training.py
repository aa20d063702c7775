"""The way back from a user's own Trainer or loop to a Recognizer."""

import copy

import torch
from torch import nn

from har_dl.config import ModelConfig
from har_dl.devices import choose_device, explaining_memory_errors
from har_dl.messages import HarError
from har_dl.models import registry
from har_dl.models.adapter import as_network, class_of
from har_dl.models.network import Network
from har_dl.recognition.recognizer import Recognizer
from har_dl.training.datamodule import WindowDataModule
from har_dl.training.finishing import build_recognizer
from har_dl.training.har_module import HarModule, check_same_inputs
from har_dl.training.networks import model_of

_COMPARED_WINDOWS = 8


@explaining_memory_errors(training=False)
def to_recognizer(trained: nn.Module, data: WindowDataModule, *, device: str = "auto") -> Recognizer:
    """A Recognizer from a network that you trained. It saves, fine-tunes, streams and exports as any other.

    It holds a copy of the weights, so training on does not change it. Its confidence is scaled to match
    its accuracy on the validation windows, if `data` has any.

    Parameters
    ----------
    trained : HarModule or torch.nn.Module
        The module, a network from `build_network`, or an instance of your own network. The arguments of
        your own network must be its defaults, or else the `model.*` keys of `data`.
    data : WindowDataModule
        The one that it was trained on.
    device : str, default "auto"
        Where the Recognizer runs: "auto", "cpu", "cuda", "cuda:N" or "mps".

    Returns
    -------
    Recognizer

    Examples
    --------
    >>> trainer.fit(module, data)
    >>> recognizer = har_dl.to_recognizer(module, data)
    >>> recognizer.save("model.safetensors")
    """
    if not isinstance(trained, nn.Module) or not isinstance(data, WindowDataModule):
        raise HarError("to_recognizer takes a trained module or network, and then its WindowDataModule.")
    chosen = choose_device(device)
    if isinstance(trained, HarModule):
        check_same_inputs(trained, data)
        network: nn.Module = trained.network
        model = trained.blueprint.model
    else:
        network = getattr(trained, "_orig_mod", trained)  # what torch.compile wrapped
        model = model_of(network, data)
    # The Recognizer answers as the trained network does, unless an encoder was asked for.
    encoder = registry.NO_ENCODER if data.config.encoder == "auto" else data.config.encoder
    config = data.config.model_copy(update={"model": model, "encoder": encoder, "members": []})
    return build_recognizer([_as_it_will_load(network, model, data)], data, data.seen, config, chosen)


@torch.no_grad()
def _as_it_will_load(trained: nn.Module, model: ModelConfig, data: WindowDataModule) -> Network:
    """A copy built from `model`, so that a network which could not be loaded again is refused now."""
    shapes, classes = data.spec.shapes, len(data.classes)
    some = data.train_windows.select(torch.arange(len(data.train_windows))[:_COMPARED_WINDOWS].numpy())
    inputs = {name: each.cpu() for name, each in next(iter(data.in_order(some))).inputs.items()}
    try:
        with torch.random.fork_rng(devices=[]):
            rebuilt = registry.build_network(model, shapes, classes).eval()
            original = as_network(copy.deepcopy(trained).to("cpu", torch.float32), shapes, classes).eval()
        rebuilt.load_state_dict(original.state_dict())
        if not torch.allclose(rebuilt(inputs), original(inputs), rtol=1e-3, atol=1e-4, equal_nan=True):
            raise HarError("With the same weights, it gives other outputs.")
    except (HarError, RuntimeError) as error:
        raise HarError(
            f"A saved model builds its network again from the class {class_of(trained).__name__} and the "
            f"arguments {model.arguments}, and that does not give the trained one. Give the WindowDataModule "
            f"the network's class as `model=`, and its arguments as `model.*` keys. {error}"
        ) from error
    return rebuilt
