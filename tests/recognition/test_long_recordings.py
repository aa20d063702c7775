"""A long recording is resampled and predicted a part at a time, with the results of doing it whole."""

import logging
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import har_dl
from har_dl import Recognizer, Recording, Stream
from har_dl.data import clock
from har_dl.recognition import neural, progress
from har_dl.windowing import resampling, samples, windows
from har_dl.windowing.streams import flatten
from tests.generated import G, session


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(windows, "_VALUES_IN_A_PART", 1)
    monkeypatch.setattr(neural, "_CPU_BATCH_VALUES", 3000)


@given(
    st.integers(0, 99),
    st.sampled_from([7, 50, 330]),
    st.sampled_from(["interpolate", "nearest", "hold"]),
    st.booleans(),
)
def test_any_range_of_a_grid_is_as_from_all_of_the_samples(seed, rate, method, regular):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(1500, 3))
    values[rng.random(1500) < rng.choice([0, 0.6]), 2] = np.nan
    values[700 : 700 + rng.choice([0, 200]), 0] = np.nan
    values[:, 1] = np.nan
    times = 1.7e9 + np.cumsum(rng.choice([0.002, 0.01, 0.6], 1500, p=[0.5, 0.498, 0.002]))
    stream = Stream(values, rate=100, start=1.7e9) if regular else Stream(values, times=times)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(samples, "_ROWS_AT_ONCE", 100)
        grids = resampling.grids_of(samples.Samples(stream, "zx"), rate, 0.3, method, 2e9)
    present = np.isfinite(values[:, [2, 0]]).all(axis=1)
    times, values = stream.times[present], stream.values[present][:, [2, 0]]
    for run, grid in zip(clock.split_at_gaps(times, 0.3), grids, strict=True):
        assert grid.start == times[run.start]
        whole = resampling.on_grid(times[run] - grid.start, values[run], rate, method, range(grid.points))
        first, beyond = np.sort(rng.choice(grid.points + 1, 2, replace=False)).tolist()
        np.testing.assert_array_equal(grid.values(range(first, beyond)), whole[first:beyond])


@pytest.mark.parametrize("device", ["cpu", pytest.param("cuda", marks=pytest.mark.cuda)])
@pytest.mark.parametrize("sensors", [("acc", "gyro"), ("acc",)])
def test_parts_give_what_the_whole_gives(small_parts, sensors, device):
    recording = session("1", rates=(100, 30))
    recording.streams["acc"].values[900:1100] = recording.streams["gyro"].values[700:740] = np.nan
    recording = replace(recording, streams={name: recording.streams[name] for name in sensors})
    model = Recognizer.load("general", device)  # its gyroscope may be absent
    whole = windows.sliding_windows(flatten([recording], model.card.inputs))
    deferred = windows.sliding_windows(flatten([recording], model.card.inputs, defer=True))
    assert len(list(windows.in_parts(deferred, 3))) > 5
    np.testing.assert_array_equal(deferred.times, whole.times)
    np.testing.assert_array_equal(model.probabilities(deferred), model.probabilities(whole))
    np.testing.assert_array_equal(model.backend.embeddings(deferred), model.backend.embeddings(whole))


def test_predicting_copies_neither_the_samples_nor_their_clock(monkeypatch):
    monkeypatch.setattr(windows, "_VALUES_IN_A_PART", 1)
    monkeypatch.setattr(samples, "_ROWS_AT_ONCE", 4096)
    values = np.random.default_rng(0).normal([0, 0, G], 0.1, (900_000, 3))
    values[5000] = np.nan
    stream, model = Stream(values, rate=100, kind="acceleration"), Recognizer.load("general", "cpu")
    model.predict(Recording("first", {"acc": stream.between(0, 10)}))  # so that imports do not count
    tracemalloc.start()
    try:
        timeline = model.predict(Recording("long", {"acc": stream}))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert timeline.segments[-1].end > 8998
    assert peak < 0.4 * stream.values.nbytes  # the resampled stream alone is half


def test_progress_moves_within_a_recording_and_only_for_long_ones(small_parts, monkeypatch, caplog, capsys):
    caplog.set_level(logging.INFO, "har_dl")
    model, recordings = (
        Recognizer.load("general", "cpu"),
        [session("1", seconds=20), session("2", seconds=20)],
    )

    def told(**how):
        caplog.clear()
        har_dl.predict(model, recordings, **how)
        return [int(each.split()[-2]) for each in caplog.messages if each.startswith("Predicting")]

    assert told() == []
    monkeypatch.setattr(progress, "_LONG_SECONDS", 100)
    assert told() == list(range(10, 101, 10))
    assert told(progress=False) == []
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    assert told() == []
    assert "100%" in capsys.readouterr().err
