"""The memory that training a network takes, estimated before any data is resampled."""

from contextlib import suppress

import torch
from torch import Tensor

from har_dl.config import Config, ModelConfig
from har_dl.data.capacity import gigabytes, memory_room
from har_dl.data.dataset import Dataset
from har_dl.devices import choose_device
from har_dl.loading.training_windows import most_windows
from har_dl.messages import HarError, quietly
from har_dl.models.network import Shapes
from har_dl.models.registry import NETWORKS, build_network, input_needs
from har_dl.windowing.inputs import derive_inputs

# The weights, their gradients, the best epoch's copy, and the optimizer's one or two moments.
_WEIGHT_COPIES = {"sgd": 4}
_USUAL_WEIGHT_COPIES = 5
# A batch as it is gathered, augmented and normalised.
_BATCH_COPIES = 3
# Activations grow in step with the window, so a short one is measured and scaled.
_PROBED_SAMPLES = 256


def check_memory(train: Dataset, config: Config) -> None:
    """Refuse a training that cannot fit. An accelerator's own memory is not judged: it fails at once."""
    with quietly():
        spec = derive_inputs(train, config, input_needs(config.model))
    if not (batch := min(config.training.batch_size, most_windows(train, spec, config))):
        return
    room, on_cpu = memory_room(), choose_device(config.device).type == "cpu"
    copies = _WEIGHT_COPIES.get(config.training.optimizer, _USUAL_WEIGHT_COPIES) if on_cpu else 1
    weights, classes = 0, max(len(train.labels), 2)
    batches = 4.0 * _BATCH_COPIES * spec.values_per_window * batch * on_cpu
    # A user's own network is not built for this, as its code may do anything. A window that is too
    # short for a network is reported by the real build.
    if config.model.name in NETWORKS:
        with suppress(HarError), torch.random.fork_rng(devices=[]):
            with torch.device("meta"):
                network = build_network(config.model, spec.shapes, classes)
            weights = sum(each.numel() for each in network.parameters())
            if on_cpu and 4 * weights * copies + batches <= room.size:
                batches += batch * _activation_bytes(config.model, spec.shapes, classes)
    if (size := 4 * weights * copies + batches) <= room.size:
        return
    if batches > size / 2:
        samples = max(length for length, _ in spec.shapes.values())
        cause = f"a batch of {batch:,} windows of {samples:,} samples"
        remedy = "Lower window.rate, window.seconds, training.batch_size or the model's size."
    else:
        cause, remedy = f"{weights:,} weights", "Choose a smaller model, as with a lower model.width."
    raise HarError(
        f"Training needs about {gigabytes(size)} of memory, mostly for {cause}, and {room}. {remedy}"
    )


def _activation_bytes(model: ModelConfig, shapes: Shapes, classes: int) -> float:
    """For one window: what the backward pass keeps, and the two gradients that pass its largest layer."""
    scale = max(1.0, max(length for length, _ in shapes.values()) / _PROBED_SAMPLES)
    short = {name: (max(1, round(length / scale)), channels) for name, (length, channels) in shapes.items()}
    network = build_network(model, short, classes).train()

    def kept(windows: int) -> list[int]:
        tensors: list[Tensor] = []
        with torch.enable_grad(), torch.autograd.graph.saved_tensors_hooks(tensors.append, lambda each: each):
            network({name: torch.zeros(windows, *shape) for name, shape in short.items()})
        sizes = {each.untyped_storage().data_ptr(): each.untyped_storage().nbytes() for each in tensors}
        tensors.clear()  # they refer to the graph, which refers to this list
        return list(sizes.values())

    # The difference leaves out the weights.
    growth = [(more - fewer) / 2 for fewer, more in zip(kept(2), kept(4), strict=False)]
    return scale * (sum(growth) + 2 * max(growth, default=0))
