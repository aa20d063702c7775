import numpy as np
import pytest
import torch
from scipy import stats

from har_dl.features.registry import CHANNEL_FEATURES, channel_features


def saez(x):
    size = np.abs(np.fft.rfft(x))
    return [
        size.mean(),
        np.median(size),
        size.var(),
        size.max(),
        size.min(),
        *np.quantile(size, [0.25, 0.75]),
    ]


def baldominos(x):
    real = np.fft.fft(x).real
    return [x.mean(), x.std(), *np.quantile(real, [0.5, 0.25, 0.75]), stats.skew(real), stats.kurtosis(real)]


REFERENCES = {"saez": saez, "baldominos": baldominos, "fft": lambda x: np.abs(np.fft.rfft(x))}


@pytest.mark.parametrize("length", [9, 128])
@pytest.mark.parametrize("name", REFERENCES)
def test_features_equal_numpy_and_scipy(name, length):
    windows = np.random.default_rng(0).normal(1, 2, (4, length, 3)).astype(np.float32)
    expected = [np.concatenate([REFERENCES[name](x.astype(float)) for x in each.T]) for each in windows]
    np.testing.assert_allclose(channel_features(name, {"s": torch.tensor(windows)}), expected, 1e-4, 1e-4)


@pytest.mark.parametrize("level", [0.0, 9.81])
@pytest.mark.parametrize("length", [1, 50])
@pytest.mark.parametrize("name", CHANNEL_FEATURES)
def test_a_constant_window_has_finite_features(name, length, level):
    assert channel_features(name, {"s": torch.full((2, length, 3), level)}).isfinite().all()
