"""Feature sets built on each channel's Fourier transform. Each maps `[batch, channels, time]` to columns."""

import torch
from torch import Tensor

from har_dl.features.statistics import quantiles, skewness_and_kurtosis, variance


def magnitudes(signal: Tensor) -> Tensor:
    return torch.view_as_real(torch.fft.rfft(signal)).square().sum(dim=-1).sqrt()


def saez(signal: Tensor) -> dict[str, Tensor]:
    """7 statistics of each channel's FFT magnitudes (Saez et al. 2017)"""
    spectrum = magnitudes(signal)
    lowest, lower, median, upper, highest = quantiles(spectrum, (0, 0.25, 0.5, 0.75, 1))
    return {
        "fft_mean": spectrum.mean(dim=-1),
        "fft_median": median,
        "fft_variance": variance(spectrum),
        "fft_max": highest,
        "fft_min": lowest,
        "fft_q25": lower,
        "fft_q75": upper,
    }


def baldominos(signal: Tensor) -> dict[str, Tensor]:
    """mean and deviation of each channel, and 5 statistics of its FFT's real part (Baldominos et al. 2019)"""
    real = torch.view_as_real(torch.fft.fft(signal))[..., 0]
    lower, median, upper = quantiles(real, (0.25, 0.5, 0.75))
    skewness, kurtosis = skewness_and_kurtosis(real)
    return {
        "mean": signal.mean(dim=-1),
        "std": variance(signal).sqrt(),
        "fft_median": median,
        "fft_q25": lower,
        "fft_q75": upper,
        "fft_skewness": skewness,
        "fft_kurtosis": kurtosis,
    }


def fft(signal: Tensor) -> dict[str, Tensor]:
    """each channel's FFT magnitudes, up to half the rate (Xu et al. 2019)"""
    return {f"fft_{number}": column for number, column in enumerate(magnitudes(signal).unbind(dim=-1))}
