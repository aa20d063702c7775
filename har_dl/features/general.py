"""A broad feature set for any sensor, and the plainest one."""

import torch
from torch import Tensor

from har_dl.features.spectral import magnitudes
from har_dl.features.statistics import correlation, quantiles, skewness_and_kurtosis, variance

_BANDS = 8


def general(signal: Tensor) -> dict[str, Tensor]:
    """22 statistics of each channel: its level, spread, roughness, spectrum, and likeness to the next"""
    centred = signal - signal.mean(dim=-1, keepdim=True)
    lowest, lower, median, upper, highest = quantiles(signal, (0, 0.25, 0.5, 0.75, 1))
    skewness, kurtosis = skewness_and_kurtosis(signal)
    power = magnitudes(centred).square()
    shares = power / power.sum(dim=-1, keepdim=True).clamp(min=1e-12)
    # Movement lies low in the spectrum, so the bands widen upwards.
    edges = [round(power.shape[-1] * (band / _BANDS) ** 2) for band in range(_BANDS + 1)]
    steps = torch.diff(signal, dim=-1, prepend=signal[..., :1])
    return {
        "mean": signal.mean(dim=-1),
        "std": variance(signal).sqrt(),
        "min": lowest,
        "q25": lower,
        "median": median,
        "q75": upper,
        "max": highest,
        "skewness": skewness,
        "kurtosis": kurtosis,
        "step_std": variance(steps).sqrt(),
        "step_skewness": skewness_and_kurtosis(steps)[0],
        "correlation": correlation(signal, signal.roll(-1, dims=1)),
        "centroid": (shares * torch.arange(power.shape[-1], device=signal.device)).sum(dim=-1),
        "entropy": -(shares * shares.clamp(min=1e-12).log()).sum(dim=-1),
        **{
            f"band_{n}": power[..., edges[n] : edges[n + 1]].sum(dim=-1).add(1e-4).log()
            for n in range(_BANDS)
        },
    }


def raw(signal: Tensor) -> dict[str, Tensor]:
    """the samples themselves, for data that is already features"""
    return {f"t{number}": column for number, column in enumerate(signal.unbind(dim=-1))}
