"""One training step of each network on the device, against the same step on the CPU in double precision."""

import copy
from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from har_dl.config import ModelConfig
from har_dl.devices import explaining_memory_errors
from har_dl.devices.errors import DeviceBusyError
from har_dl.messages import reason_of
from har_dl.models.network import Network
from har_dl.models.pretrained.encoder_file import GENERAL
from har_dl.models.registry import NETWORKS, build_network
from har_dl.recognition.recognizer import Recognizer
from har_dl.training.runtime import isolated_fit

# Rounding alone can tip a ReLU or a maximum, which moves the gradient by far more than the rounding.
TOLERANCE = 0.02

_SHAPES = {"acc": (128, 3), "gyro": (128, 3)}
_WINDOWS, _CLASSES = 8, 3


@dataclass(frozen=True)
class Check:
    """`difference` is relative, and the larger of those in the logits and in the gradient."""

    network: str
    difference: float | None = None
    error: str | None = None


def check_networks(device: torch.device) -> list[Check]:
    return [_check(name, device) for name in (*NETWORKS, GENERAL)]


def _check(name: str, device: torch.device) -> Check:
    try:
        with explaining_memory_errors(training=False), isolated_fit(0, device):
            network, inputs = _network_and_inputs(name)
            expected = _step(network, inputs, torch.device("cpu"), torch.float64)
            found = _step(network, inputs, device, torch.float32)
    except DeviceBusyError:
        raise
    except Exception as error:
        return Check(name, error=reason_of(error).partition("\n")[0])
    differences = torch.stack([(a - b).norm() / b.norm() for a, b in zip(found, expected, strict=True)])
    if not differences.isfinite().all():
        return Check(name, error="It gives NaN.")
    difference = float(differences.max())
    return Check(name, difference, "It differs from the CPU." if difference > TOLERANCE else None)


def _network_and_inputs(name: str) -> tuple[Network, dict[str, Tensor]]:
    if name == GENERAL:
        general = Recognizer.load(GENERAL, "cpu")
        network, shapes = general.network, general.shapes
    else:
        network, shapes = build_network(ModelConfig(name=name), _SHAPES, _CLASSES), _SHAPES
    inputs = {sensor: torch.randn(_WINDOWS, *shape) for sensor, shape in shapes.items()}
    network.prepare([inputs])
    # Each device draws other random numbers.
    for layer in network.modules():
        if isinstance(layer, nn.modules.dropout._DropoutNd):
            layer.p = 0.0
        elif isinstance(layer, nn.RNNBase | nn.MultiheadAttention):
            layer.dropout = 0.0
    return network, inputs


def _step(
    network: Network, inputs: dict[str, Tensor], device: torch.device, dtype: torch.dtype
) -> tuple[Tensor, Tensor]:
    network = copy.deepcopy(network).to(device, dtype).train()
    logits = network({sensor: each.to(device, dtype) for sensor, each in inputs.items()})
    cross_entropy(logits, torch.arange(_WINDOWS, device=device) % _CLASSES).backward()
    gradient = torch.cat([each.grad.flatten() for each in network.parameters() if each.grad is not None])
    return logits.detach().cpu().double(), gradient.cpu().double()
