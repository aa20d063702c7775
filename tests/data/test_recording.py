import numpy as np
import pytest

from har_dl import Dataset, HarError, Recording, Stream, summarize
from har_dl.data.clock import measure_rate
from tests.generated import session


@pytest.mark.parametrize(
    ("kind", "unit", "si"),
    [
        ("acceleration", "g", 9.80665),
        ("acceleration", "mg", 0.00980665),
        ("acceleration", "m/s²", 1),
        ("gyroscope", "°/s", 0.01745329),
        ("magnetometer", "gauss", 100),
        ("unknown", "bpm", 1),
    ],
)
def test_values_are_converted_to_si(kind, unit, si):
    assert Stream(np.ones((2, 3)), rate=1, kind=kind, unit=unit).values == pytest.approx(si)


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({}, "either `times` or `rate`"),
        ({"rate": 0}, "positive rate"),
        ({"times": [0, 2, 1]}, "increasing"),
        ({"times": [0, 1]}, "needs 3 times"),
        ({"rate": 1, "kind": "gyroscope", "unit": "g"}, "rad/s, deg/s"),
        ({"rate": 1, "channels": ["x", "x", "y"]}, "different names"),
    ],
)
def test_a_bad_stream_is_refused(how, message):
    with pytest.raises(HarError, match=message):
        Stream(np.zeros((3, 3)), **how)


def test_overlapping_labels_and_repeated_names_are_refused():
    with pytest.raises(HarError, match="overlaps"):
        Recording("r", session("1").streams, labels=[(0, 2, "a"), (1, 3, "b")])
    with pytest.raises(HarError, match="2 recordings are named"):
        Dataset([session("1"), session("1")])


def test_the_rate_survives_rounding_losses_gaps_and_bursts():
    rng = np.random.default_rng(0)
    ticks = np.arange(6000)
    assert measure_rate((ticks / 30).round(3)) == 30
    assert measure_rate(ticks[rng.random(6000) > 0.18] / 60) == 60
    assert measure_rate(ticks / 12.5 + 500 * (ticks > 3000)) == 12.5
    assert measure_rate(ticks * 10.0) == 0.1
    assert measure_rate(ticks // 5 * 0.1 + ticks % 5 * 0.001) == 50


def test_the_summary_counts_minutes_and_gaps():
    times = np.r_[0:600, 900:1200] / 10
    broken = Recording("b", {"acc": Stream(np.ones((900, 3)), times=times)}, "2", [(0, 30, "jump")])
    summary = summarize(Dataset([session("1", seconds=30), broken]))
    assert summary["minutes"] == {"jump": 0.5, "rest": 0.5, "run": 0.5, "walk": 0.5}
    described = summary["recordings"][1]["sensors"]["acc"]
    assert (described["gaps"], described["gap_s"], described["duration_s"]) == pytest.approx((1, 30.1, 119.9))
    for expected in (
        "1 gap",
        "from 10 to 50 Hz",
        "'gyro' is missing from 1 of 2",
        "never changes",
        "Only one subject",
    ):
        assert expected in " ".join(summary["warnings"])
