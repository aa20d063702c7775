"""Statistics over the last axis. Each is finite for a constant signal, and never waits for the device."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor


def quantiles(values: Tensor, shares: Sequence[float]) -> list[Tensor]:
    """With linear interpolation, as numpy's. `torch.quantile` has a size limit and does not export."""
    ordered = values.sort(dim=-1).values
    places = [share * (values.shape[-1] - 1) for share in shares]
    return [torch.lerp(ordered[..., math.floor(at)], ordered[..., math.ceil(at)], at % 1) for at in places]


def variance(values: Tensor) -> Tensor:
    return (values - values.mean(dim=-1, keepdim=True)).square().mean(dim=-1)


def skewness_and_kurtosis(values: Tensor) -> tuple[Tensor, Tensor]:
    """As scipy's defaults (biased, excess kurtosis), but 0 where the values do not vary."""
    centred = values - values.mean(dim=-1, keepdim=True)
    deviation = centred.square().mean(dim=-1, keepdim=True).sqrt()
    varies = deviation > 1e-6 * values.abs().amax(dim=-1, keepdim=True)
    scores = torch.where(varies, centred / deviation.clamp(min=1e-30), 0.0)
    return scores.pow(3).mean(dim=-1), torch.where(varies[..., 0], scores.pow(4).mean(dim=-1) - 3, 0.0)


def correlation(first: Tensor, second: Tensor) -> Tensor:
    """Pearson's, and 0 where either does not vary."""
    centred = [each - each.mean(dim=-1, keepdim=True) for each in (first, second)]
    return torch.cosine_similarity(centred[0], centred[1], dim=-1, eps=1e-6)
