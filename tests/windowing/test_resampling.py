import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

from har_dl import Stream
from har_dl.windowing.resampling import resample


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


irregular_times = st.lists(st.integers(1, 400), min_size=1, max_size=60).map(lambda s: np.cumsum(s) / 997)


@given(irregular_times, st.sampled_from([0.1, 5, 30]))
def test_nearest_and_hold_equal_a_naive_search_and_stay_on_their_side_of_a_gap(times, rate):
    stream = Stream(np.arange(len(times)), times=times)
    times = stream.times
    runs = np.split(np.arange(len(times)), np.flatnonzero(np.diff(times) > 0.3) + 1)
    slack = 1e-3 / rate
    for method in ("nearest", "hold"):
        for rows, (start, values) in zip(runs, resample(stream, rate, 0.3, method), strict=True):
            assert start == times[rows[0]]
            assert len(values) == int((times[rows[-1]] - start + slack) * rate) + 1
            for point, row in enumerate(values[:, 0].astype(int)):
                moment = start + point / rate
                if method == "hold":
                    assert row == max(each for each in rows if times[each] <= moment + slack)
                else:
                    assert row in rows
                    assert abs(times[row] - moment) <= np.abs(times[rows] - moment).min() + slack


def test_a_held_value_lasts_to_the_recordings_end_but_not_through_a_gap():
    stream = Stream([1, 2, 3], times=[0, 12, 200])
    pieces = resample(stream, 0.1, 45, "hold", until=225)
    assert [(start, values[:, 0].tolist()) for start, values in pieces] == [
        (0, [1, 1, 2, 2, 2, 2]),
        (200, [3, 3, 3]),
    ]


@pytest.mark.parametrize(("source", "target"), [(90, 30), (1, 0.1)])
def test_awkward_rates_do_not_drift_over_a_long_recording(source, target):
    count = 900_001
    stream = Stream(np.arange(count), rate=source, start=1.7e9)
    for method in ("nearest", "hold"):
        ((_, values),) = resample(stream, target, None, method)
        np.testing.assert_array_equal(values[:, 0], np.arange(0, count, round(source / target)))


def test_a_fast_stretch_inside_a_slow_recording_is_filtered_too():
    times = np.r_[np.arange(0, 60, 1 / 20), np.arange(60, 65, 1 / 100), np.arange(65, 90, 1 / 20)]
    signal = tone(1, times) + np.where((times >= 60) & (times < 65), tone(43, times), 0)
    ((_, values),) = resample(Stream(signal, times=times), 20)
    error = np.abs(values[:, 0] - tone(1, np.arange(len(values)) / 20))
    assert error[:1200].max() < 1e-5 and error[1215:1290].max() < 0.02


def test_the_filter_equals_scipys_across_blocks():
    signal = np.random.default_rng(0).normal(size=40_001).astype(np.float32)
    ((_, values),) = resample(Stream(signal, rate=100), 50)
    np.testing.assert_allclose(values[:, 0], resample_poly(signal, 1, 2, padtype="edge"), atol=1e-5)
