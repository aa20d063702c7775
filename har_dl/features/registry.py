"""Feature sets by name."""

import inspect
from collections.abc import Callable, Mapping

import torch
from einops import rearrange
from torch import Tensor

from har_dl.features import spectral

ChannelFeatures = Callable[[Tensor], dict[str, Tensor]]

CHANNEL_FEATURES: dict[str, ChannelFeatures] = {
    "saez": spectral.saez,
    "baldominos": spectral.baldominos,
    "fft": spectral.fft,
}


def describe_feature_sets() -> dict[str, str]:
    return {name: inspect.getdoc(compute) or "" for name, compute in CHANNEL_FEATURES.items()}


def channel_features(name: str, batch: Mapping[str, Tensor]) -> Tensor:
    """`[batch, features]`, ordered by sensor, then channel, then statistic."""
    columns = [
        torch.stack(list(CHANNEL_FEATURES[name](rearrange(signal, "b time c -> b c time")).values()), dim=2)
        for signal in batch.values()
    ]
    return torch.cat([each.flatten(1) for each in columns], dim=1)
