from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from har_dl import HarError, Stream
from har_dl.days.nonwear import NonwearRule, not_worn
from tests.days.wearing import RATE, acceleration, unix, worn
from tests.generated import G

START = unix("2024-03-04 08:00")
TABLE, SITTING = 2, 30


def minutes(*recordings, **rule):
    found = not_worn(recordings, NonwearRule(**rule))
    return [((found[each] - START) / 60).round(2).tolist() for each in recordings]


@pytest.mark.parametrize(("window", "mg"), [(10, 13), (4, 5)])
def test_the_rule_is_that_of_a_loop_over_windows(window, mg):
    rng = np.random.default_rng(1)
    parts = [(rng.uniform(1, 14), rng.choice([1, 2, 2, 4, 7, 40], 3)) for _ in range(40)]
    recording = worn(parts, START)
    values = pd.DataFrame(recording.streams["acc"].values * 1000 / G)
    expected, rows = np.zeros(len(values), bool), 60 * window * RATE
    for first in range(0, len(values) - rows + 10 * RATE, 10 * RATE):
        own = values[first : first + rows]
        if ((own.std(ddof=0) < mg) & (own.max() - own.min() < mg * 50 / 13)).sum() >= 2:
            expected[first : first + rows] = True
    found, times = np.zeros(len(values), bool), recording.streams["acc"].times
    for start, end in not_worn([recording], NonwearRule(window, mg))[recording]:
        found |= (start <= times) & (times < end)
    assert 0.1 < expected.mean() < 0.9
    assert (found == expected).all()


def test_a_small_range_is_not_enough():
    recording = worn([(70, 0)], START)
    recording.streams["acc"].values[::2] += 0.04 * G  # a deviation of 20 mg, within a range of 40
    assert minutes(recording) == [[]]
    assert minutes(recording, mg=21) == [[[0, 70]]]


def test_only_an_hour_or_more_is_not_worn_unless_the_rule_is_changed():
    recording = worn([(5, SITTING), (59, TABLE), (6, SITTING), (61, TABLE), (5, SITTING)], START, rate=50)
    assert minutes(recording) == [[[70, 131]]]
    assert minutes(recording, minutes=30) == [[[5, 64], [70, 131]]]
    assert minutes(recording, minutes=0) == [[]]


def test_stillness_goes_on_through_lost_samples_and_from_file_to_file():
    files = [worn([(25, TABLE)], START + 1500 * number, f"part{number}") for number in range(3)]
    files[1].streams["acc"].values[1000:1300] = np.nan
    assert [sum(end - start for start, end in each) for each in minutes(*files)] == [
        pytest.approx(74, abs=0.4)
    ] * 3
    assert minutes(files[0]) == [[]]


def test_a_person_who_wears_one_of_two_sensors_wears_the_device():
    recording = worn([(150, TABLE)], START)
    wrist = Stream(acceleration([(80, SITTING), (70, TABLE)]), rate=RATE, start=START, kind="acceleration")
    assert minutes(replace(recording, streams={**recording.streams, "wrist": wrist})) == [[[80, 150]]]


def test_a_recording_with_no_accelerometer_counts_as_worn_and_says_so(caplog):
    gyro = Stream(np.zeros((30_000, 3)), rate=RATE, start=START, kind="gyroscope")
    assert minutes(replace(worn([(1, 0)], START), streams={"gyro": gyro})) == [[]]
    assert "no accelerometer" in caplog.text


@pytest.mark.parametrize("rule", [{"minutes": -1}, {"minutes": 0.1}, {"minutes": np.nan}, {"mg": 0}])
def test_a_senseless_rule_is_refused(rule):
    with pytest.raises(HarError, match=f"`nonwear_{next(iter(rule))}=` takes"):
        NonwearRule(**rule)
