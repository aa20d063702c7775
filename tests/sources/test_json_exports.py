"""JSON from Sensor Logger and Edge Impulse."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import har_dl
from har_dl import HarError

FAULTS = Path(__file__).parent / "faults" / "json"
FIRST = (2.0, 0.54, 10.31)
ACC = np.random.default_rng(0).normal([0, 0, 9.8], 0.5, (20, 3)).round(3)
AXES = [{"name": f"acc{axis}", "units": "m/s2"} for axis in "XYZ"]


def write(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(content if isinstance(content, str) else json.dumps(content))
    return name


def readings(sensor, values):
    return [
        {"sensor": sensor, "time": str(17 * 10**17 + n * 20_000_000), "seconds_elapsed": str(n / 50)}
        | {"z": str(z), "y": str(y), "x": str(x)}
        for n, (x, y, z) in enumerate(values.tolist())
    ]


def edge_impulse(**changes):
    payload = {"device_type": "TEST", "interval_ms": 20, "sensors": AXES, "values": ACC.tolist()}
    return {"protected": {"ver": "v1", "alg": "none"}, "signature": "0", "payload": payload | changes}


@pytest.mark.parametrize(
    ("source", "subjects"), [("people", ["ana", "ben"]), ("people/ben/walk.json", ["ben"])]
)
def test_sensor_logger_with_a_pattern(source, subjects):
    dataset = har_dl.read(FAULTS / source, pattern="{subject}/{label}")
    assert (dataset.subjects, dataset.labels) == (subjects, ["walk"])
    for recording in dataset.recordings:
        acc = recording.streams["acc"]
        assert (len(acc), acc.rate) == (300, 50)
        assert_allclose(acc.values[0], FIRST, atol=0.005)


@pytest.mark.parametrize("source", ["edge", "edge/walk.1.json"])
def test_edge_impulse(source):
    dataset = har_dl.read(FAULTS / source)
    acc = dataset.recordings[0].streams["acc"]
    assert (len(acc), acc.rate, dataset.labels, dataset.warnings) == (300, 62.5, ["walk"], [])
    assert_allclose(acc.values[0], FIRST, rtol=1e-6)


@pytest.mark.parametrize("name", ["walk.json", "walk.json.gz"])
def test_an_iphones_sensors_are_joined_and_turned(name):
    gravity = np.tile([0, 0, 9.8], (20, 1))
    rows = readings("Accelerometer", gravity - ACC) + readings("Gravity", -gravity)
    rows += readings("Gyroscope", ACC / 10)
    rows.sort(key=lambda each: each["time"])
    rows += [{"sensor": "Location", "time": rows[0]["time"], "seconds_elapsed": "0", "latitude": "52.5"}]
    rows += [{"sensor": "Annotation", "time": rows[0]["time"], "seconds_elapsed": "0", "text": "go"}]
    rows += [{"sensor": "Metadata", "platform": "ios", "recording timezone": "Europe/Paris"}]
    text = json.dumps(rows, indent=2).encode()
    Path(name).write_bytes(gzip.compress(text) if name.endswith("gz") else text)
    dataset = har_dl.read(name)
    (recording,) = dataset.recordings
    assert (recording.name, recording.timezone, dataset.warnings) == ("walk", "Europe/Paris", [])
    assert set(recording.streams) == {"acc", "linear_acc", "gravity", "gyro"}
    assert_allclose(recording.streams["acc"].values, ACC, atol=1e-5)
    assert_allclose(recording.streams["gyro"].values, ACC / 10, atol=1e-6)
    assert recording.streams["acc"].start == 17e8


def test_a_long_export_is_whole():
    values = np.tile(ACC, (1700, 1))
    dataset = har_dl.read(write("a.json", readings("TotalAcceleration", values)))
    assert_allclose(dataset.recordings[0].streams["acc"].values, values, rtol=1e-6)


def test_edge_impulse_states_its_units():
    sensors = [
        {"name": f"{name}{axis}", "units": unit}
        for name, unit in (("acc", "g"), ("gyr", "dps"))
        for axis in "XYZ"
    ]
    content = edge_impulse(sensors=sensors, values=np.hstack([ACC / 9.80665, ACC]).tolist())
    (recording,) = har_dl.read(write("session.json", content)).recordings
    assert_allclose(recording.streams["acc"].values, ACC, rtol=1e-6)
    assert_allclose(recording.streams["gyro"].values, np.radians(ACC), rtol=1e-6)
    assert not recording.labels


def test_edge_impulses_own_labels_come_before_the_files_name():
    parts = [
        {"label": "sit", "startIndex": 0, "endIndex": 4},
        {"label": "run", "startIndex": 5, "endIndex": 19},
    ]
    labels = {
        "x.1": {"type": "label", "label": "walk"},
        "x.2": {"type": "multi-label", "labels": parts},
        "x.3": {"type": "unlabeled"},
        "x.4": {"type": "multi-label", "labels": parts[:1]},
    }
    for name in labels:
        write(f"export/training/{name}.json", edge_impulse())
    files = [{"path": f"training/{name}.json", "label": label} for name, label in labels.items()]
    write("export/info.labels", {"version": 1, "files": files})
    dataset = har_dl.read("export")
    found = {
        each.name: [(round(start, 3), round(end, 3), label) for start, end, label in each.labels]
        for each in dataset.recordings
    }
    assert found == {
        "x.1": [(0, 0.4, "walk")],
        "x.2": [(0, 0.1, "sit"), (0.1, 0.4, "run")],
        "x.3": [],
        "x.4": [],
    }
    (warning,) = dataset.warnings
    assert warning.startswith("x.4.json: unlabelled")


def test_a_file_of_labels_applies():
    write("labels.csv", "recording,start,end,label\nwalk.json,0.1,0.3,run\n")
    dataset = har_dl.read(write("walk.json", readings("TotalAcceleration", ACC)), labels="labels.csv")
    assert dataset.recordings[0].labels == ((17e8 + 0.1, 17e8 + 0.3, "run"),)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"settings": 1}, "is JSON, but no export"),
        ("", "is JSON, but no export"),
        ({"payload": [1]}, "is JSON, but no export"),
        ('{"payload":' + "[" * 100_000, "cut off or damaged"),
        (json.dumps(readings("Gravity", ACC))[:-9], "cut off or damaged"),
        ([*readings("Gravity", ACC), {"x": "1"}], "1 of the readings"),
        ([{"sensor": "Metadata"}], "no reading"),
        (edge_impulse(interval_ms=0), "interval_ms"),
        (edge_impulse(values=[]), "no values"),
        (edge_impulse(values=[[1, 2, 3], [1, 2]]), "row 2"),
        (edge_impulse(sensors=AXES[:1] * 3), "name of their own"),
    ],
    ids=range(11),
)
def test_other_json_is_refused_alone_and_passed_over_in_a_folder(content, cause):
    with pytest.raises(HarError, match=cause):
        har_dl.read(write("data/other.json", content))
    write("data/walk.json", edge_impulse())
    dataset = har_dl.read("data")
    assert [each.name for each in dataset.recordings] == ["walk"]
    assert "other.json: passed over" in " ".join([*dataset.notes, *dataset.warnings])


@pytest.mark.parametrize(
    "content", [readings("TotalAcceleration", ACC), edge_impulse()], ids=["Sensor Logger", "Edge Impulse"]
)
@given(data=st.data())
def test_a_cut_or_altered_file_gives_the_right_values_or_a_clear_error(content, data):
    text = json.dumps(content, separators=(",", ":")).encode()
    at = data.draw(st.integers(0, len(text) - 1))
    # JSON has no checksum, so one digit in place of another cannot be told.
    mark = data.draw(st.sampled_from([None, *(bytes([each]) for each in b'\0\xff"[]{}:')]))
    Path("a.json").write_bytes(text[:at] + (mark + text[at + 1 :] if mark else b""))
    try:
        dataset = har_dl.read("a.json")
    except HarError as error:
        assert "a.json" in str(error)
        assert len(str(error)) < 400
        return
    streams = [stream for each in dataset.recordings for stream in each.streams.values()]
    values = np.concatenate([each.values.ravel() for each in streams])
    assert np.isin(values, ACC.astype(np.float32)).all()
    assert len(values) == ACC.size or dataset.warnings or "not used" in " ".join(dataset.notes)
