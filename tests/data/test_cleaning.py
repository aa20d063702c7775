from dataclasses import replace

import numpy as np
import pytest

import har_dl
from har_dl import Dataset, HarError, Recording, Stream
from har_dl.config import CleanConfig
from har_dl.config_loading import load_config
from har_dl.data.classes import merge_classes
from har_dl.data.cleaning import cleaned
from har_dl.data.excerpts import fingerprint
from har_dl.windowing.inputs import derive_inputs
from tests.generated import QUICK, people, session


def ticking(name, times, **others):
    streams = {"acc": Stream(np.tile(times[:, None], 3), times=times, kind="acceleration"), **others}
    return Recording(name, streams, "1", [(0, times[-1] + 0.1, "a")])


def fixes(values, times):
    return Stream(values, times=times, kind="gps", channels=["lat_increment", "alt_increment", "speed"])


def test_trimming_cuts_samples_and_labels_but_keeps_an_early_fix(caplog):
    long = ticking("long", np.arange(300) / 10, gps=fixes([[0, 0, 1], [0, 0, 2]], [1, 100]))
    (kept,) = cleaned(Dataset([long, ticking("short", np.arange(99) / 10)]), CleanConfig(trim=5)).recordings
    np.testing.assert_allclose(kept.streams["acc"].values[:, 0], np.arange(50, 250) / 10)
    np.testing.assert_allclose(kept.streams["acc"].times, np.arange(50, 250) / 10)
    assert (kept.labels[0][:2], len(kept.streams["gps"])) == (pytest.approx((5, 25)), 2)
    assert fingerprint(kept) == fingerprint(long)
    assert "1 recording too short to trim: short" in caplog.text


def test_a_motion_gap_or_a_long_run_of_nan_drops_a_recording_and_a_gps_gap_does_not(caplog):
    times = np.arange(300) / 10
    blank = ticking("blank", times)
    blank.streams["acc"].values[100:160, 1] = np.nan
    sparse = ticking("sparse", np.delete(times, range(100, 140)), gps=fixes(np.zeros((2, 3)), [0, 29]))
    dataset = Dataset([ticking("holed", np.delete(times, range(100, 160))), blank, sparse])
    assert cleaned(dataset, CleanConfig(drop_gaps_over=5)).recordings == (sparse,)
    assert "2 recordings with a gap over 5 s: holed, blank" in caplog.text and "60 of 'acc'" in caplog.text
    assert len(cleaned(dataset, CleanConfig(drop_gaps_over=5), ["gps"]).recordings) == 3
    with pytest.raises(HarError, match="left no recording"):
        cleaned(dataset, CleanConfig(drop_gaps_over=1))


def test_gps_jumps_are_dropped_and_counted(caplog):
    rows = [[0.2, 500, 900], [-0.21, 0, 0], [0, 501, 0], [0, 0, 0]]
    dataset = Dataset([Recording("r", {"gps": fixes(rows, [0, 10, 20, 30])})])
    (kept,) = cleaned(dataset, CleanConfig()).recordings
    assert np.isfinite(kept.streams["gps"].values).all(axis=1).tolist() == [True, False, False, True]
    assert "2 GPS samples" in caplog.text and np.isfinite(dataset.recordings[0].streams["gps"].values).all()
    assert cleaned(dataset, CleanConfig(gps_outliers=False)).recordings == dataset.recordings


def test_merged_neighbours_become_one_interval():
    (merged,) = merge_classes(people(1), {"move": ["run", "walk"]}).recordings
    assert merged.labels == ((0, 12, "rest"), (12, 36, "move"))


def test_a_saved_model_merges_and_trims_new_data_as_it_was_trained():
    run = har_dl.train(QUICK | {"data.merge": {"v1.moving": "run, walk"}, "clean.trim": 2}, data=people(3))
    assert run.recognizer.classes == ("rest", "v1.moving")
    scores = har_dl.evaluate(run.folder, Dataset([session("9")])).scores
    assert {name: each.windows for name, each in scores.per_class.items()} == {"rest": 9, "v1.moving": 21}
    assert har_dl.evaluate(run.folder, people(3)).scores == run.scores


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"data.merge.m": "run,wlak"}, "'wlak'. Did you mean 'walk'.*rest, run, walk"),
        ({"data.merge": {"m": "run", "n": "run"}}, "'run' in both 'm' and 'n'"),
        ({"data.merge.m": "run,walk", "data.classes": "rest,run"}, "class 'run'.*rest, m"),
        ({"sensors.gps.rate": 1}, "sensor 'gps'.*acc, gyro"),
        ({"sensors.acc.rat": 1}, "Did you mean 'sensors.acc.rate'"),
    ],
)
def test_an_unknown_name_lists_those_that_exist(settings, message):
    with pytest.raises(HarError, match=message):
        har_dl.train(settings, data=people(3))


def test_the_user_overrides_a_publishers_settings_and_a_store_keeps_them():
    defaults = {"window.rate": 10.0, "sensors.gyro.rate": 5.0, "clean.trim": 1.0, "model": "evil.py:Net"}
    har_dl.write_store(replace(people(1), default_settings=defaults), "s.h5")
    dataset = har_dl.read("s.h5")
    assert derive_inputs(dataset, load_config()).rates == {"acc": 10, "gyro": 5}
    spec = derive_inputs(dataset, load_config({"window.rate": 25, "clean.trim": 0}))
    assert (spec.rates, spec.clean.trim) == ({"acc": 25, "gyro": 5}, 0)
