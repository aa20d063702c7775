"""The 561 features of Anguita et al. 2013, in the order of the publisher's features.txt.

The publisher gives their names and not their formulas. Where a name allows several, this takes the one
that reproduces the published values.
"""

import itertools
from collections.abc import Iterator

import torch
from torch import Tensor

from har_dl.features.spectral import magnitudes
from har_dl.features.statistics import correlation, quantiles, skewness_and_kurtosis, variance

Named = Iterator[tuple[str, Tensor]]

_AR_ORDER = 4
_LEVELS = 256
# In 64ths of the spectrum.
_BANDS = [*((n, n + 8) for n in range(0, 64, 8)), *((n, n + 16) for n in range(0, 64, 16)), (0, 24), (24, 48)]


def anguita(axial: dict[str, Tensor]) -> dict[str, Tensor]:
    """BodyAcc, GravityAcc, BodyAccJerk, BodyGyro and BodyGyroJerk, each `[batch, 3, time]` in g or rad/s."""
    signals = axial | {f"{name}Mag": each.norm(dim=1, keepdim=True) for name, each in axial.items()}
    spectral = (
        "BodyAcc",
        "BodyAccJerk",
        "BodyGyro",
        "BodyAccMag",
        "BodyAccJerkMag",
        "BodyGyroMag",
        "BodyGyroJerkMag",
    )
    features = {f"t{name}-{key}": column for name, each in signals.items() for key, column in _in_time(each)}
    features |= {
        f"f{name}-{key}": column for name in spectral for key, column in _in_frequency(signals[name])
    }
    down = axial["GravityAcc"].mean(dim=-1)
    vectors = {
        name: signals[name].mean(dim=-1) for name in ("BodyAcc", "BodyAccJerk", "BodyGyro", "BodyGyroJerk")
    }
    vectors |= dict(zip("XYZ", torch.eye(3, device=down.device, dtype=down.dtype)[:, None], strict=True))
    for name, vector in vectors.items():
        features[f"angle({name},gravity)"] = (
            torch.cosine_similarity(vector, down, eps=1e-30).clamp(-1, 1).acos()
        )
    return features


def _per_axis(name: str, columns: Tensor) -> Named:
    return zip(
        (f"{name}-{axis}" for axis in "XYZ") if columns.shape[1] > 1 else [name],
        columns.unbind(1),
        strict=True,
    )


def _common(values: Tensor) -> Named:
    lowest, lower, upper, highest = quantiles(values, (0, 0.25, 0.75, 1))
    mean = values.mean(dim=-1)
    yield from _per_axis("mean", mean)
    yield from _per_axis("std", variance(values).sqrt())
    yield from _per_axis("mad", (values - mean[..., None]).abs().mean(dim=-1))
    yield from _per_axis("max", highest)
    yield from _per_axis("min", lowest)
    yield "sma", values.abs().sum(dim=1).mean(dim=-1)
    yield from _per_axis("energy", values.square().mean(dim=-1))
    yield from _per_axis("iqr", upper - lower)
    yield from _per_axis("entropy", _image_entropy(values))


def _in_time(signal: Tensor) -> Named:
    yield from _common(signal)
    coefficients = _burg(signal)
    for axis, name in enumerate("XYZ" if signal.shape[1] > 1 else [""]):
        yield from (
            (f"arCoeff-{name}{order + 1}", coefficients[:, axis, order]) for order in range(_AR_ORDER)
        )
    for first, second in itertools.combinations(range(signal.shape[1]), 2):
        yield f"correlation-{'XYZ'[first]}{'XYZ'[second]}", correlation(signal[:, first], signal[:, second])


def _in_frequency(signal: Tensor) -> Named:
    bins = signal.shape[-1] // 2
    spectrum = magnitudes(signal)[..., 1 : bins + 1] / bins
    places = torch.arange(bins, device=signal.device)
    yield from _common(spectrum)
    yield from _per_axis("maxInds", spectrum.argmax(dim=-1).to(signal.dtype))
    yield from _per_axis("meanFreq", (spectrum * places).sum(dim=-1) / spectrum.sum(dim=-1).clamp(min=1e-30))
    shapes = zip(("skewness", "kurtosis"), skewness_and_kurtosis(spectrum), strict=True)
    yield from itertools.chain(*zip(*(_per_axis(name, columns) for name, columns in shapes), strict=True))
    for axis in range(3 if signal.shape[1] > 1 else 0):
        for low, high in _BANDS:
            band = spectrum[:, axis, low * bins // 64 : high * bins // 64]
            yield f"bandsEnergy-{'XYZ'[axis]}-{low + 1},{high}", band.square().sum(dim=-1)


def _image_entropy(values: Tensor) -> Tensor:
    """The entropy of the values as grey levels, which clips them to [0, 1]."""
    levels = (values.clamp(0, 1) * (_LEVELS - 1)).round().long()
    counts = values.new_zeros(*values.shape[:-1], _LEVELS).scatter_add_(-1, levels, torch.ones_like(values))
    shares = counts / values.shape[-1]
    return -torch.xlogy(shares, shares).sum(dim=-1)


def _burg(signal: Tensor) -> Tensor:
    """The coefficients a1 to a4 of an autoregressive model, by Burg's method."""
    forward = backward = signal
    coefficients = signal.new_zeros(*signal.shape[:-1], 0)
    for _ in range(_AR_ORDER):
        forward, backward = forward[..., 1:], backward[..., :-1]
        energy = (forward.square() + backward.square()).sum(dim=-1, keepdim=True)
        reflection = -2 * (forward * backward).sum(dim=-1, keepdim=True) / energy.clamp(min=1e-30)
        forward, backward = forward + reflection * backward, backward + reflection * forward
        coefficients = torch.cat([coefficients + reflection * coefficients.flip(-1), reflection], dim=-1)
    return coefficients
