"""Optimisers and learning-rate schedules."""

import math
from collections.abc import Iterable
from typing import Any

import torch
from torch import nn, optim

from har_dl.config import TrainingConfig

_WARM_UP_SHARE = 0.25


def build_optimizer(
    parameters: Iterable[nn.Parameter],
    config: TrainingConfig,
    device: torch.device,
    state: dict[str, Any] | None = None,
) -> optim.Optimizer:
    """`state` is that of an interrupted training."""
    optimizer = _new_optimizer(parameters, config, device)
    if state:
        # The groups are made afresh, as the device may differ from the one that saved them.
        optimizer.load_state_dict(optimizer.state_dict() | {"state": state})
    return optimizer


def one_cycle_of(optimizer: optim.Optimizer, done: int, steps: int) -> Any:
    """What `configure_optimizers` returns for one cycle of `steps`, of which some are `done`."""
    schedule = optim.lr_scheduler.LambdaLR(optimizer, lambda step: one_cycle(done + step, max(steps, 1)))
    return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}


def _new_optimizer(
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
        sgd = optim.SGD(trained, rate, momentum=config.momentum, weight_decay=penalty, fused=fused or None)
        # The fused step leaves new momentum uninitialised if fp16 overflows in the very first step.
        for parameter in trained if fused and config.momentum else ():
            sgd.state[parameter]["momentum_buffer"] = torch.zeros_like(parameter)
        return sgd
    adam = optim.AdamW if config.optimizer == "adamw" else optim.Adam
    return adam(trained, rate, weight_decay=penalty, fused=fused or None)


def one_cycle(step: int, steps: int) -> float:
    """The share of the peak learning rate. Unlike torch's OneCycleLR it holds for any number of steps."""
    progress = min((step + 0.5) / steps, 1.0)
    if progress < _WARM_UP_SHARE:
        return 0.04 + 0.96 * math.sin(math.pi / 2 * progress / _WARM_UP_SHARE) ** 2
    return math.cos(math.pi / 2 * (progress - _WARM_UP_SHARE) / (1 - _WARM_UP_SHARE)) ** 2
