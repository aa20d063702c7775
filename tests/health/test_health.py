import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import har_dl
from har_dl import Dataset, Interval, Recording, Stream
from har_dl.config import Config
from har_dl.health.duplicates import find_copies, without_copies
from har_dl.health.familiarity import ranges_of, warn_if_unfamiliar
from har_dl.health.threats import threats
from har_dl.windowing.inputs import derive_inputs
from har_dl.windowing.resampling import resample
from tests.generated import G, people, session


def signal(seed, rows=600):
    return (np.random.default_rng(seed).normal(size=(rows, 3)) + np.array([0, 0, G])).round(3)


def recording(name, values, subject="1", label="walk", rate=50, **traits):
    stream = Stream(values, rate=rate, start=len(name), **{"kind": "acceleration"} | traits)
    return Recording(name, {"acc": stream}, subject, [Interval(stream.start, stream.end, label)])


@given(seed=st.integers(0, 999), first=st.integers(0, 400), rows=st.integers(150, 200))
def test_a_cut_and_moved_copy_is_found_and_the_original_kept(seed, first, rows):
    whole = signal(seed)
    dataset = Dataset(
        [
            recording("cut", whole[first : first + rows], "1"),
            recording("whole", whole, "2"),
            recording("other", signal(seed + 1)),
        ]
    )
    (copy,) = find_copies(dataset)
    assert (copy.recording.name, [each.name for each in copy.originals]) == ("cut", ["whole"])
    assert [each.name for each in without_copies(dataset).recordings] == ["whole", "other"]


def test_a_partial_copy_is_told_but_not_dropped():
    dataset = Dataset(
        [recording("a", signal(0)), recording("b", np.vstack([signal(1, 300), signal(0)[:300]]), "2")]
    )
    assert "Subject 2 duplicates subject 1" in threats(dataset)[0] and "only a part" in threats(dataset)[0]
    assert without_copies(dataset) is dataset


def test_sensors_at_rest_are_no_copies():
    still = [
        np.random.default_rng(seed).choice([0, 0.01], (600, 3), p=[0.98, 0.02]) + G / 3**0.5
        for seed in range(9)
    ]
    assert not find_copies(Dataset([recording(str(number), each) for number, each in enumerate(still)]))


@pytest.mark.parametrize(
    ("odd", "warning"),
    [
        ({"values": signal(0)}, "Subject 1 has the same signal twice"),
        ({"label": "fly", "subject": "2"}, "Only one subject shows class fly"),
        ({"rate": 20}, "differs in rate between recordings, from 20 to 50 Hz"),
        ({"values": signal(9) / G, "unit": "g"}, "differs in unit or kind"),
        ({"values": signal(9) * G}, "far more than gravity"),
        ({"values": signal(9) - [0, 0, G]}, "far less than gravity"),
        ({"values": signal(9) * [1, 0, 1]}, "never changes in channel y"),
    ],
)
def test_each_threat_is_named(odd, warning):
    sound = [recording("a", signal(0)), recording("b", signal(1), "2")]
    assert not threats(Dataset(sound))
    (found,) = threats(Dataset([*sound, recording(**{"name": "odd", "values": signal(9)} | odd)]))
    assert warning in found


def test_training_repeats_the_threats_and_can_drop_the_copies():
    everyone = people(4)
    twin = Recording("twin", everyone.recordings[0].streams, "9", everyone.recordings[0].labels)
    dataset = Dataset([*everyone.recordings, twin])
    assert "Subject 9 duplicates subject 1" in har_dl.train(data=dataset, model="lda").warnings[0]
    assert not har_dl.train(data=dataset, model="lda", settings={"data.drop_duplicates": True}).warnings


def test_predict_warns_of_a_recording_unlike_the_training_data(caplog):
    model, new = har_dl.train(data=people(4), model="lda").folder, session("new")
    acc, gyro = new.streams["acc"].values, new.streams["gyro"].values
    for sensor, values, aspect in (
        ("acc", acc, None),
        ("acc", acc * G, "in scale"),
        ("acc", acc - acc.mean(axis=0), "in scale or gravity"),
        ("acc", -acc, "in the direction of gravity"),
        ("gyro", np.degrees(gyro), "in scale"),
    ):
        caplog.clear()
        har_dl.predict(
            model, Dataset([Recording("r", {**new.streams, sensor: new.streams[sensor].with_values(values)})])
        )
        assert (
            (f"'{sensor}' is far from the training data {aspect}" in caplog.text)
            if aspect
            else "far" not in caplog.text
        )


def test_people_who_swing_their_arms_are_not_unfamiliar(caplog):
    watch = har_dl.read("watch")
    spec = derive_inputs(watch, Config())
    ranges = ranges_of(watch.of_subjects(list("12345")).recordings, spec)
    warn_if_unfamiliar(watch.of_subjects(["6", "7", "8", "9", "10"]).recordings, spec, ranges)
    assert "far from" not in caplog.text


def test_a_clock_decades_wide_is_refused_before_it_is_resampled():
    with pytest.raises(har_dl.HarError, match="time unit or a timestamp is wrong"):
        resample(Stream(np.zeros((2, 3)), times=[0, 1e9]), 50)


def test_the_barbell_exports_are_paired_and_their_copies_dropped(real_data):
    folder, pattern = real_data / "barbell", "{subject}-{label}-*"
    assert "Subject E duplicates subjects A and D" in " ".join(threats(har_dl.read(folder, pattern=pattern)))
    dataset = har_dl.read(folder, pattern=pattern, drop_duplicates=True)
    assert (len(dataset.recordings), dataset.subjects) == (59, list("ABCD"))
    assert {(each.streams["acc"].rate, each.streams["gyro"].rate) for each in dataset.recordings} == {
        (12.5, 25)
    }
    assert har_dl.train(data=dataset, model="lda").scores.accuracy > 0.5
