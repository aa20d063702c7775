"""The encoder's view of a window, against geometry and against scipy and scikit-learn."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from sklearn.covariance import EmpiricalCovariance
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import har_dl
from har_dl.models.pretrained.discriminant import discriminant
from har_dl.models.pretrained.encoder import Encoder
from har_dl.models.pretrained.encoder_file import find_encoder_file
from har_dl.models.pretrained.frame import CHANNELS, encoder_input, in_own_axes, own_axes
from har_dl.models.pretrained.resampling import resampling_matrix


def swinging(seed, windows=4):
    rng = np.random.default_rng(seed)
    acc = rng.exponential(1, (windows, 64, 3)) * [4, 1, 0.5] + [-4, -1, 9.3]
    return np.concatenate([acc, rng.normal(size=(windows, 64, 3))], axis=2)


def as_tensor(array):
    return torch.tensor(array, dtype=torch.float32)


@given(st.integers(0, 10**6))
def test_the_input_is_the_same_however_the_device_is_rotated(seed):
    motion, matrix = swinging(seed), Rotation.random(random_state=seed).as_matrix()
    rotated = np.concatenate([motion[..., :3] @ matrix, motion[..., 3:] @ matrix], axis=2)
    plain, turned = (encoder_input(in_own_axes(as_tensor(each)), torch.ones(4)) for each in (motion, rotated))
    np.testing.assert_allclose(turned, plain, atol=2e-3)


def test_the_axes_are_gravity_and_the_main_horizontal_swing():
    acc = swinging(0)[..., :3]
    for window, axes in zip(acc, own_axes(as_tensor(acc)).numpy(), strict=True):
        up = window.mean(axis=0) / np.linalg.norm(window.mean(axis=0))
        horizontal = window - np.outer(window @ up, up)
        swing = np.linalg.svd(horizontal)[2][0]
        swing *= np.sign(((horizontal @ swing) ** 3).sum())
        np.testing.assert_allclose(axes, np.stack([up, swing, np.cross(up, swing)], axis=1), atol=1e-4)


@pytest.mark.parametrize("steady", [(0, 0, 0), (0, 0, 9.8), (9.8, 0, 0), (0, -9.8, 0)])
def test_a_dead_or_perfectly_still_sensor_has_axes_too(steady):
    (axes,) = own_axes(as_tensor(np.tile(steady, (1, 64, 1))))
    np.testing.assert_allclose(axes @ axes.T, np.eye(3), atol=1e-5)


@pytest.mark.parametrize("rate", [12.5, 20, 25, 50, 100, 128])
def test_every_rate_gives_the_same_movement(rate):
    samples = round(2.56 * rate)
    times, points = (np.arange(samples) - (samples - 1) / 2) / rate, (np.arange(64) - 31.5) / 25
    vibration = np.sin(2 * np.pi * 22 * times) if rate >= 50 else 0
    found = resampling_matrix(samples, rate, 64).numpy() @ (9.8 + np.sin(2 * np.pi * 2 * times) + vibration)
    np.testing.assert_allclose(found[4:-4], 9.8 + np.sin(2 * np.pi * 2 * points[4:-4]), atol=0.03)


def test_freezing_changes_no_feature():
    torch.manual_seed(0)
    encoder, signals = Encoder([8, 12]), torch.randn(16, CHANNELS, 40) * 3 + 1
    encoder.standardize_by(encoder.pooled(signals).detach())
    frozen = encoder.frozen()
    torch.testing.assert_close(frozen.train()(signals), encoder.eval()(signals), atol=1e-4, rtol=1e-4)
    Encoder([8, 12], normed=False).load_state_dict(frozen.state_dict())


def test_the_discriminant_is_scikit_learns_with_a_ridge():
    class Ridged(EmpiricalCovariance):
        def fit(self, X, y=None):
            super().fit(X).covariance_ += 0.3 * np.eye(X.shape[1])
            return self

    rng, labels = np.random.default_rng(0), np.repeat([0, 1, 2], 40)
    features = rng.normal(size=(120, 5)) @ rng.normal(size=(5, 5)) + 2 * rng.normal(size=(3, 5))[labels]
    reference = LinearDiscriminantAnalysis("lsqr", covariance_estimator=Ridged()).fit(features, labels)
    weight, bias = discriminant(as_tensor(features), torch.tensor(labels), 3)
    found = (12 * (as_tensor(features) @ weight.T + bias)).softmax(dim=1)
    np.testing.assert_allclose(found, reference.predict_proba(features), atol=1e-3)


def test_the_shipped_weights_are_small_and_hold_the_corpus_alone():
    assert find_encoder_file("general").stat().st_size < 3e6
    seen = {each.name for each in har_dl.Recognizer.load("general", "cpu").card.pretraining_data}
    assert seen == {"mex", "selfback", "umafall", "weda_fall", "wisdm2019_phone", "wisdm2019_watch"}
