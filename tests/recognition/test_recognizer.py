import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from safetensors import safe_open
from safetensors.numpy import load_file, save_file

import har_dl
from har_dl import Dataset, HarError, Recognizer, Recording, Stream
from har_dl.recognition import model_file
from har_dl.recognition.timeline import merge_windows
from tests.generated import QUICK, G, people, session, write_table

ORDER = ("walk", "rest", "run")


@pytest.fixture
def saved(trained, tmp_path):
    trained.recognizer.save(tmp_path / "m.safetensors")
    return tmp_path / "m.safetensors"


def activity_at(timeline, time):
    return next((each.activity for each in timeline.segments if each.start <= time < each.end), None)


def test_a_model_reloaded_in_a_new_process_predicts_the_same(trained, saved):
    har_dl.write_store(Dataset([session("9")]), "s.h5")
    code = """
import har_dl, numpy
numpy.save('p', har_dl.predict('m.safetensors', 's.h5', device='cpu')[0].probabilities)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
    np.testing.assert_array_equal(np.load("p.npy"), trained.recognizer.predict(session("9")).probabilities)


@pytest.mark.parametrize("rate", [30, 50, 128])
def test_other_rates_and_units_give_the_same_timeline(trained, tmp_path, rate):
    header = ["time_ms", "ax", "ay", "az", "wx (deg/s)", "wy (deg/s)", "wz (deg/s)"]
    recording = session("9", ORDER, rates=(rate, rate))
    write_table(tmp_path / "t.csv", [recording], False, header, 1 / G, 180 / np.pi, 1000)
    (timeline,) = har_dl.predict(trained.recognizer, "t.csv")
    for time in (0, 5, 10, 14, 22, 26, 34):
        assert activity_at(timeline, time) == ORDER[time // 12]


def test_an_unclear_unit_is_read_as_the_training_files_were(tmp_path):
    write_table(tmp_path / "train.csv", people(3).recordings, gyro_factor=180 / np.pi)
    recognizer = har_dl.train(QUICK, data="train.csv").recognizer
    still = session("9", ["rest"])
    write_table(tmp_path / "still.csv", [still], labelled=False, gyro_factor=180 / np.pi)
    (timeline,) = har_dl.predict(recognizer, "still.csv")
    np.testing.assert_allclose(timeline.probabilities, recognizer.predict(still).probabilities, atol=1e-4)


def test_nothing_is_claimed_about_a_gap(trained):
    streams = {
        name: Stream(stream.values, times=stream.times + 100 * (stream.times >= 6), kind=stream.kind)
        for name, stream in session("9", ["run"]).streams.items()
    }
    segments = trained.recognizer.predict(Recording("r", streams)).segments
    assert [segment[:3] for segment in segments] == [(0, 6, "run"), (106, 112, "run")]


def test_neighbouring_windows_share_their_overlap():
    probabilities = np.array([[0.9, 0.1], [0.7, 0.3], [0.4, 0.6], [0.2, 0.8]], dtype=np.float32)
    segments = merge_windows(np.array([0.0, 1, 2, 10]), 2, probabilities, ["a", "b"])
    assert segments == [(0, 2.5, "a", 0.8), (2.5, 4, "b", 0.6), (10, 12, "b", 0.8)]


def test_a_recording_that_the_model_cannot_read_is_explained(trained, caplog):
    whole, short = session("9"), session("8", ["run"], seconds=1)
    with pytest.raises(HarError, match=r"lacks the sensor 'gyro'.*It has 'acc'"):
        trained.recognizer.predict(replace(whole, streams={"acc": whole.streams["acc"]}))
    with pytest.raises(HarError, match=r"window of 2 s is longer.*lasts 1 s"):
        trained.recognizer.predict(short)
    assert [each.recording for each in har_dl.predict(trained.recognizer, Dataset([short, whole]))] == [
        whole.name
    ]
    assert "No timeline for 1 recording" in caplog.text


def test_a_newer_model_is_refused(saved):
    with safe_open(saved, "numpy") as file:
        header = file.metadata()
    save_file(load_file(saved), "new.safetensors", header | {"version": str(model_file.VERSION + 1)})
    with pytest.raises(HarError, match=r"newer.*Upgrade"):
        Recognizer.load("new.safetensors")


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-10],
        lambda content: content[:-10] + bytes([content[-10] ^ 1]) + content[-9:],
        lambda content: content.replace(b"walk", b"talk"),
        lambda content: b"\x80\x04N.",
    ],
    ids=["empty", "truncated", "changed weight", "changed class", "pickle"],
)
def test_a_damaged_model_is_refused(saved, damage):
    saved.write_bytes(damage(saved.read_bytes()))
    with pytest.raises(HarError, match=r"m\.safetensors.*damaged"):
        Recognizer.load(saved)
