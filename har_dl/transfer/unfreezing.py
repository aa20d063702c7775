"""Training a network's last blocks as well as its head, for people with more than a few shots."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from har_dl.config import AugmentConfig
from har_dl.loading.batches import Batches
from har_dl.loading.resident import place
from har_dl.messages import HarError
from har_dl.models.committee import Committee
from har_dl.models.network import Network
from har_dl.models.pretrained.two_views import TwoViews
from har_dl.recognition.neural import NeuralBackend
from har_dl.training.recipes import one_cycle
from har_dl.training.runtime import isolated_fit
from har_dl.windowing.windows import Windows

_STEPS = 150
_BATCH = 32
_RATE = 1e-3
_PULL = 1e-2
_NORMS = (nn.modules.batchnorm._NormBase, nn.LayerNorm, nn.GroupNorm)


def last_blocks(network: Network, count: int) -> list[nn.Module]:
    """The last `count` blocks of each branch. A block is a layer with weights; norms stay frozen."""
    # The pretrained encoder stays frozen wherever there is another network to train.
    body = (network.network or network.view.encoder) if isinstance(network, TwoViews) else network
    branches = [
        branch
        for each in (body.members if isinstance(body, Committee) else [body])
        for branch in getattr(each, "branches", None) or getattr(each, "trunks", None) or [each]
    ]
    chains = [[block for block in _blocks(branch) if block is not network.head] for branch in branches]
    if count > (most := max(map(len, chains))):
        raise HarError(f"--unfreeze {count} is more than the network's {most} blocks.")
    return [block for chain in chains for block in chain[-count:]]


def train_last_blocks(backend: NeuralBackend, windows: Windows, count: int, seed: int) -> None:
    """In place. Weights are pulled towards where they began, and the head still answers for the anchors."""
    network, device, temperature = backend.network, backend.device, backend.card.temperature
    blocks = last_blocks(network, count)
    trained = [each for block in (*blocks, network.head) for each in block.parameters()]
    starts = [each.detach().clone() for each in trained]
    anchors = backend.anchors.to(device)
    anchor_labels = torch.arange(len(anchors), device=device).repeat_interleave(anchors.shape[1])
    # A shift could reach into the windows that are scored.
    pinned = replace(windows, earliest=windows.starts, latest=windows.starts)
    batches = Batches(
        place(pinned, device),
        _BATCH,
        normalizer=backend.normalizer,
        shuffle=True,
        augment=AugmentConfig(),
        seed=seed,
    )
    network.eval().requires_grad_(False)
    for each in trained:
        each.requires_grad_()
    recurrent = {layer: layer.dropout for layer in network.modules() if isinstance(layer, nn.RNNBase)}
    for layer in recurrent:
        # cuDNN cannot backpropagate through an RNN in eval mode.
        layer.train().dropout = 0.0
    optimizer = torch.optim.Adam(trained, _RATE)
    schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, lambda step: one_cycle(step, _STEPS))
    with isolated_fit(seed, device), torch.enable_grad():
        for batch in itertools.islice(itertools.chain.from_iterable(itertools.repeat(batches)), _STEPS):
            loss = cross_entropy(network(batch.inputs) / temperature, batch.labels)
            loss = loss + cross_entropy(network.head(anchors.flatten(0, 1)) / temperature, anchor_labels)
            optimizer.zero_grad()
            (loss + _PULL * _distance(trained, starts)).backward()
            optimizer.step()
            schedule.step()
    for layer, dropout in recurrent.items():
        layer.dropout = dropout
    network.eval().requires_grad_().zero_grad()


def _blocks(module: nn.Module) -> Iterator[nn.Module]:
    children = list(module.children())
    if isinstance(module, nn.TransformerEncoderLayer) or not children:
        if not isinstance(module, _NORMS) and any(True for _ in module.parameters()):
            yield module
    else:
        for child in children:
            yield from _blocks(child)


def _distance(weights: list[nn.Parameter], starts: list[Tensor]) -> Tensor:
    return torch.stack([(now - then).square().sum() for now, then in zip(weights, starts, strict=True)]).sum()
