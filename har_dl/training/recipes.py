"""Optimisers and learning-rate schedules."""

import math
from collections.abc import Iterable

import torch
from torch import nn, optim

from har_dl.config import TrainingConfig

_WARM_UP_SHARE = 0.25


def build_optimizer(
    parameters: Iterable[nn.Parameter], config: TrainingConfig, device: torch.device
) -> optim.Optimizer:
    trained = [parameter for parameter in parameters if parameter.requires_grad]
    rate, penalty = config.peak_rate, config.penalty
    if config.optimizer == "rmsprop":
        # The constants of Baldominos et al.
        return optim.RMSprop(trained, rate, alpha=0.9, eps=1e-6, weight_decay=penalty)
    # Under mixed precision a fused optimiser unscales inside its step, too late for clipping.
    fused = device.type in ("cpu", "cuda") and not config.clip_norm
    if config.optimizer == "sgd":
        return optim.SGD(trained, rate, momentum=config.momentum, weight_decay=penalty, fused=fused or None)
    adam = optim.AdamW if config.optimizer == "adamw" else optim.Adam
    return adam(trained, rate, weight_decay=penalty, fused=fused or None)


def one_cycle(step: int, steps: int) -> float:
    """The share of the peak learning rate. Unlike torch's OneCycleLR it holds for any number of steps."""
    progress = min((step + 0.5) / steps, 1.0)
    if progress < _WARM_UP_SHARE:
        return 0.04 + 0.96 * math.sin(math.pi / 2 * progress / _WARM_UP_SHARE) ** 2
    return math.cos(math.pi / 2 * (progress - _WARM_UP_SHARE) / (1 - _WARM_UP_SHARE)) ** 2
