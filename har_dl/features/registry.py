"""Feature sets by name."""

import inspect
from collections.abc import Callable, Mapping

import torch
from einops import rearrange
from torch import Tensor

from har_dl.features import general, spectral

ChannelFeatures = Callable[[Tensor], dict[str, Tensor]]

CHANNEL_FEATURES: dict[str, ChannelFeatures] = {
    "general": general.general,
    "saez": spectral.saez,
    "baldominos": spectral.baldominos,
    "fft": spectral.fft,
    "raw": general.raw,
}
# With a line about each. The last three need more of a recording than its window.
FEATURE_SETS = {
    **{name: inspect.getdoc(compute) or "" for name, compute in CHANNEL_FEATURES.items()},
    "anguita": "561 features of an accelerometer and a gyroscope (Anguita et al. 2013)",
    "primary": "6 statistics of each channel's samples as recorded (Garcia-Gonzalez 2023)",
    "extended": "those, with energy, counts, gaps, crossings and distance (Garcia-Gonzalez 2023)",
}


def channel_features(name: str, batch: Mapping[str, Tensor]) -> Tensor:
    """`[batch, features]`, ordered by sensor, then channel, then statistic."""
    columns = [
        torch.stack(list(CHANNEL_FEATURES[name](rearrange(signal, "b time c -> b c time")).values()), dim=2)
        for signal in batch.values()
    ]
    return torch.cat([each.flatten(1) for each in columns], dim=1)
