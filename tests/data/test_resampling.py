import numpy as np
import pytest

from har_dl import Stream
from har_dl.data.resampling import resample


def tone(hertz, times):
    return np.sin(2 * np.pi * hertz * times)


@pytest.mark.parametrize(("source", "target"), [(100, 50), (30, 50), (73.14, 30), (200, 12.5), (50, 50)])
def test_a_slow_wave_keeps_its_shape_and_time(source, target):
    jitter = np.random.default_rng(0).uniform(-0.1, 0.1, int(20 * source))
    times = 1000 + (np.arange(len(jitter)) + jitter) / source
    ((start, values),) = resample(Stream(tone(1, times), times=times), target)
    assert len(values) == pytest.approx(20 * target, abs=2)
    expected = tone(1, start + np.arange(len(values)) / target)
    np.testing.assert_allclose(values[10:-10, 0], expected[10:-10], atol=0.02)


def test_a_wave_too_fast_for_the_new_rate_is_removed_and_gravity_is_kept():
    ((_, values),) = resample(Stream(9.8 + tone(48, np.arange(2000) / 200), rate=200), 50)
    np.testing.assert_allclose(values[10:-10], 9.8, atol=0.01)
    np.testing.assert_allclose(values, 9.8, atol=0.3)


def test_short_holes_are_bridged_and_long_ones_are_not():
    values = np.arange(300.0)
    values[[10, 11]] = np.nan
    values[100:200] = np.inf
    pieces = resample(Stream(values, rate=50), 50)
    assert [piece.start for piece in pieces] == [0, 4]
    np.testing.assert_allclose(
        np.concatenate([piece.values[:, 0] for piece in pieces]), np.r_[0:100, 200:300]
    )
    assert len(resample(Stream(values, rate=50), 50, max_gap=3)) == 1


def test_a_stray_timestamp_decades_away_costs_one_sample():
    times = np.r_[0, 1.7e9 + np.arange(100) / 50]
    assert [len(piece.values) for piece in resample(Stream(np.ones(101), times=times), 50)] == [1, 100]
