import numpy as np
import pytest
import torch
from scipy import linalg, signal, stats

import har_dl
from har_dl import Dataset, HarError, Recording, Stream
from har_dl.config_loading import load_config
from har_dl.features import tables, thesis
from har_dl.features.registry import FEATURE_SETS
from har_dl.windowing.inputs import derive_inputs
from har_dl.windowing.streams import flatten
from har_dl.windowing.windows import labelled_windows
from tests.generated import G, session


def table(name, recordings, device="cpu", **settings):
    dataset = Dataset(recordings)
    windows = labelled_windows(
        flatten(recordings, derive_inputs(dataset, load_config(settings))), dataset.labels
    )
    names, values = tables.feature_table(name, windows, torch.device(device))
    assert len(set(names)) == len(names) == values.shape[1]
    return windows, dict(zip(names, values.T, strict=True))


@pytest.mark.parametrize("name", FEATURE_SETS)
def test_constant_and_holed_windows_give_finite_features_in_any_batches(name, monkeypatch):
    still = np.tile([0, 0, G], (600, 1))
    still[[50, 300]] = np.nan
    streams = {
        "acc": Stream(still, rate=50, kind="acceleration"),
        "gyro": Stream(0 * still, rate=50, kind="gyroscope"),
    }
    recordings = [Recording("still", streams, "1", [(0, 12, "rest")]), session("2")]
    _, whole = table(name, recordings)
    assert all(np.abs(column).max() < 1e9 for column in whole.values())
    for module in (tables, thesis):
        monkeypatch.setattr(module, "_BATCH_VALUES", 2000)
    for key, column in table(name, recordings)[1].items():
        np.testing.assert_allclose(column, whole[key], rtol=1e-3, atol=1e-3)


@pytest.mark.cuda
@pytest.mark.parametrize("name", ["saez", "baldominos", "fft", "general"])
def test_the_gpu_gives_the_same_features(name):
    on_cpu, on_gpu = (table(name, [session("1")], device)[1] for device in ("cpu", "cuda"))
    np.testing.assert_allclose(list(on_gpu.values()), list(on_cpu.values()), rtol=1e-2, atol=1e-2)


def test_the_general_features_equal_numpy_and_scipy():
    recording = session("1", ["walk"])
    x, y, _ = recording.streams["acc"].values[64:192].T.astype(float)
    power, steps = np.abs(np.fft.rfft(x - x.mean())) ** 2, np.diff(x, prepend=x[0])
    expected = {
        "q25": np.quantile(x, 0.25),
        "std": x.std(),
        "kurtosis": stats.kurtosis(x),
        "step_skewness": stats.skew(steps),
        "correlation": stats.pearsonr(x, y).statistic,
        "centroid": np.average(np.arange(65), weights=power),
        "entropy": stats.entropy(power),
        "band_2": np.log(power[4:9].sum() + 1e-4),
    }
    _, found = table("general", [recording])
    assert {name: found[f"acc.x.{name}"][1] for name in expected} == pytest.approx(expected, rel=1e-3)


def test_the_thesis_features_equal_a_loop_over_the_recorded_samples(caplog):
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.choice([0.02, 0.2], 900))
    acc = Stream(rng.normal(size=(900, 3)), times=times, kind="linear_acceleration")
    gps = Stream(
        [[3, 4], [6, 8], [0, 1]], times=[0, 5, 70], kind="gps", channels=["lat_increment", "long_increment"]
    )
    recording = Recording("r", {"acc": acc, "gps": gps}, "1", [(0, 90, "a")])
    settings = {"window": {"seconds": 20, "step": 7, "rate": 5, "max_gap": 5}, "sensors.gps.max_gap": 99}
    windows, found = table("extended", [recording], **settings)
    assert "give the label away" in caplog.text and len(windows) > 5
    for row, start in enumerate(windows.times):
        inside = (times >= start) & (times < start + 20)
        y, gaps = acc.values[inside, 1].astype(float), np.diff(times[inside])
        expected = {
            "y.mean": y.mean(),
            "y.variance": y.var(),
            "y.mad": stats.median_abs_deviation(y),
            "y.max": y.max(),
            "y.min": y.min(),
            "y.iqr": stats.iqr(y),
            "y.energy": np.mean(y**2),
            "samples": len(y),
            "largest_gap": gaps.max(),
            "smallest_gap": gaps.min(),
            "sma": np.abs(acc.values[inside]).sum(axis=1).mean(),
            "y.zero_crossings": np.count_nonzero(np.diff(np.sign(y))),
            "y.maxima": len(signal.argrelmax(y)[0]),
            "y.minima": len(signal.argrelmin(y)[0]),
            "y.time_above_zero": gaps[y[:-1] > 0].sum(),
            "y.time_below_zero": gaps[y[:-1] < 0].sum(),
        }
        assert {name: found[f"acc.{name}"][row] for name in expected} == pytest.approx(expected, rel=1e-4)
    assert found["gps.distance"][1] == 10 and "gps.sma" not in found
    assert len(table("primary", [recording], **settings)[1]) == 6 * 5


def test_anguitas_features_find_gravity_and_a_known_process():
    rng, times = np.random.default_rng(0), np.arange(6000) / 50
    acc = Stream(
        [0.6, 0, 0.8] + 0.3 * np.sin(2 * np.pi * 3.125 * times)[:, None],
        rate=50,
        kind="acceleration",
        unit="g",
    )
    process = signal.lfilter([1], [1, -0.9, 0.4, 0.2, -0.1], rng.normal(size=(6000, 3)), axis=0)
    streams = {"acc": acc, "gyro": Stream(process, rate=50, kind="gyroscope")}
    _, found = table("anguita", [Recording("r", streams, "1", [(0, 120, "a")])])
    assert len(found) == 561
    expected = {"tGravityAcc-mean-X": 0.6, "tBodyAcc-std-Y": 0.3 / 2**0.5, "fBodyAcc-maxInds-Z": 7}
    assert {name: found[name][40] for name in expected} == pytest.approx(expected, rel=0.03)

    streams["linear"] = Stream(acc.values - acc.values.mean(axis=0), rate=50, kind="linear_acceleration")
    _, found = table("anguita", [Recording("r", streams, "1", [(0, 120, "a")])], **{"window.seconds": 120})
    lags = signal.correlate(process[:, 0], process[:, 0])[5999:6004]
    yule_walker = -linalg.solve_toeplitz(lags[:4], lags[1:])
    assert [found[f"tBodyGyro-arCoeff-X{n}"][0] for n in range(1, 5)] == pytest.approx(yule_walker, abs=0.01)
    with pytest.raises(HarError, match="need an accelerometer with gravity and a gyroscope"):
        table("anguita", [Recording("r", {"acc": acc}, "1", [(0, 120, "a")])])


def test_the_561_features_follow_the_publishers(real_data):
    dataset = har_dl.read(real_data / "UCI HAR Dataset")
    windows, found = table("anguita", dataset.recordings)
    ours = np.stack(list(found.values()), axis=1).astype(float)
    folder = real_data / "uci_har_features"
    published = np.concatenate(
        [np.loadtxt(folder / f"X_{part}_cols001-265.txt") for part in ("train", "test")]
    )
    assert np.mean(stats.pearsonr(ours[:, :265], published).statistic > 0.99) >= 0.9

    means = np.loadtxt(
        folder / "feature_means_by_subject_activity_561.csv", delimiter=",", skiprows=1, dtype=str
    )
    subjects = np.array([each.subject for each in dataset.recordings])[windows.recordings]
    codes = dict(
        line.split()[::-1]
        for line in (real_data / "UCI HAR Dataset/activity_labels.txt").read_text().splitlines()
    )
    labels = np.array([codes[name] for name in windows.classes])[windows.labels]
    grouped = np.stack([ours[(subjects == row[0]) & (labels == row[1])].mean(axis=0) for row in means])
    assert np.mean(stats.pearsonr(grouped[:, 265:], means[:, 267:].astype(float)).statistic > 0.95) >= 0.8
