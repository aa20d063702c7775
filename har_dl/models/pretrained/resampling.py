"""A window at any rate, to the encoder's rate, as one matrix product on the device."""

import torch
from torch import Tensor

RATE = 25.0
# What a sensor of 20 Hz still shows. Faster sensors are cut to the same band, so that they look alike.
BAND = 10.0

_LOBES = 3


def resampling_matrix(
    samples: int, rate: float, count: int, speed: float = 1.0, band: float = BAND
) -> Tensor:
    """`[count, samples]`: Lanczos weights for `count` points from the middle of a window.

    With `speed` above 1, the points lie further apart, so the movement looks faster.
    """
    points = (torch.arange(count, dtype=torch.float64) - (count - 1) / 2) * speed / RATE
    times = (torch.arange(samples, dtype=torch.float64) - (samples - 1) / 2) / rate
    lobes = 2 * min(band / speed, rate / 2) * (points.clamp(times[0], times[-1])[:, None] - times)
    weights = torch.sinc(lobes) * torch.sinc(lobes / _LOBES) * (lobes.abs() < _LOBES)
    return (weights / weights.sum(dim=1, keepdim=True)).float()
