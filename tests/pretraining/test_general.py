"""The shipped model: no training, any placement, and one person's own activities."""

import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import har_dl
from har_dl import Dataset, HarError, Interval, Recording, Stream
from har_dl.cli.app import main
from har_dl.recognition.piped import predict_piped
from tests.generated import G, session, write_table
from tests.pretraining.worn import changed, rotated

PERSON = session("1", seconds=24)


@pytest.fixture(scope="module")
def general():
    return har_dl.Recognizer.load("general", "cpu")


def without_gyroscope(recording):
    return changed(recording, lambda name, stream: stream if name == "acc" else None)


def as_kind(values, kind, placement="", rate=50):
    return Stream(values, rate=rate, kind=kind, placement=placement)


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(arguments))
    return stop.value.code


def test_it_tells_rest_from_movement_however_the_device_is_worn(general):
    assert {"still", "walking", "stairs", "running"} <= set(general.classes)
    plain = general.predict(PERSON)
    still = plain.probabilities.argmax(axis=1) == general.classes.index("still")
    assert still[plain.window_starts < 21].all() and not still[plain.window_starts > 48].any()
    turned = general.predict(rotated(PERSON, 3))
    assert np.median(np.abs(turned.probabilities - plain.probabilities)) < 1e-4


def test_several_placements_are_all_used(general):
    other = rotated(session("2", ["walk", "rest", "run"], seconds=24), 1)
    streams = {
        f"{place}_{name}": as_kind(stream.values, stream.kind, place)
        for place, recording in (("wrist", PERSON), ("ankle", without_gyroscope(other)))
        for name, stream in recording.streams.items()
    }
    logs = sum(np.log(general.predict(each).probabilities) for each in (PERSON, without_gyroscope(other)))
    expected = np.exp(logs / 2) / np.exp(logs / 2).sum(axis=1, keepdims=True)
    np.testing.assert_allclose(general.predict(Recording("both", streams)).probabilities, expected, atol=1e-3)


def test_gravity_that_is_exported_apart_is_added_back(general):
    acc = PERSON.streams["acc"].values
    gravity = np.tile([0, 0, G], (len(acc), 1))
    streams = {"linear": as_kind(acc - gravity, "linear_acceleration"), "g": as_kind(gravity, "gravity")}
    found, expected = general.predict(Recording("apart", streams)), general.predict(without_gyroscope(PERSON))
    assert np.median(np.abs(found.probabilities - expected.probabilities)) < 1e-4


@pytest.mark.parametrize(
    ("kind", "offset", "rate", "cause"),
    [
        ("linear_acceleration", G, 50, "gravity, which was removed from 'it'.*TotalAcceleration"),
        ("acceleration", G, 50, "gravity of about 9.8.*TotalAcceleration"),
        ("gyroscope", G, 50, "needs acceleration in three axes.*'it'.*TotalAcceleration"),
        ("acceleration", 0, 2, "10 Hz or more.*higher rate"),
    ],
)
def test_it_says_what_a_recording_lacks(general, kind, offset, rate, cause):
    stream = as_kind(PERSON.streams["acc"].values - [0, 0, offset], kind, rate=rate)
    with pytest.raises(HarError, match=cause):
        har_dl.predict(general, Recording("walk", {"it": stream}))


@pytest.mark.parametrize("recording", [PERSON, without_gyroscope(PERSON)], ids=["both", "no gyroscope"])
def test_a_live_stream_gives_what_the_file_gives(general, recording):
    live, found, times = har_dl.LiveRecognizer(general), [], recording.streams["acc"].times
    for rows in np.array_split(np.arange(len(times)), 50):
        found += live.push(times[rows], {name: each.values[rows] for name, each in recording.streams.items()})
    assert len(found) > 50, "it must not wait for the end of the stream"
    probabilities = [each.probabilities for each in found + live.finish()]
    np.testing.assert_allclose(probabilities, general.predict(recording).probabilities, atol=1e-4)


def test_a_pipe_may_name_its_placement(general):
    header = ["time", *(f"wrist_{name}_{axis}" for name in ("acc", "gyro") for axis in "xyz")]
    table = write_table(Path("walk.csv"), [PERSON], labelled=False, header=header).read_bytes()
    found = [each.probabilities for some in predict_piped(general, io.BytesIO(table)) for each in some]
    np.testing.assert_allclose(found, general.predict(PERSON).probabilities, atol=1e-3)


def test_bare_windows_without_gravity_draw_a_warning(general, caplog):
    general.classify({"acc": PERSON.streams["acc"].values[None, :128] / G})
    assert "needs acceleration with gravity in m/s²" in caplog.text
    with pytest.raises(HarError, match="needs the sensor 'acc'"):
        general.classify({"gyro": np.zeros((1, 128, 3))})


def test_evaluate_knows_usual_names_and_says_how_to_map_others(general):
    labels = [Interval(0, 12, "SITTING"), Interval(12, 24, "desk"), Interval(24, 48, "Jogging")]
    recording = replace(PERSON, labels=labels)
    run = har_dl.evaluate(general, recording)
    assert run.scores.per_class["still"].recall == 1 and run.scores.per_class["running"].windows
    assert any(
        "desk is none of the model's classes (still, walking" in each and "merge=" in each
        for each in run.warnings
    )
    mapped = har_dl.evaluate(general, recording, merge={"still": "desk"}).scores.per_class
    assert "desk" not in mapped and mapped["still"].windows >= 2 * run.scores.per_class["still"].windows
    with pytest.raises(HarError, match="Did you mean 'still'"):
        har_dl.evaluate(general, recording, merge={"stil": "desk"})


def test_the_commands_take_it_unless_a_folder_has_its_name(capsys):
    write_table(Path("me.csv"), [replace(PERSON, labels=[Interval(0, 24, "desk"), Interval(24, 72, "run")])])
    assert command("evaluate", "general", "--data", "me.csv", "--merge", "still=desk", "--json") == 0
    assert json.loads(capsys.readouterr().out)["per_class"]["still"]["recall"] == 1
    assert command("inspect", "general") == 0 and "still, walking" in capsys.readouterr().out
    Path("general").mkdir()
    assert command("predict", "general", "me.csv") == 1 and "holds no model" in capsys.readouterr().err


def test_five_shots_give_a_person_a_model_of_their_own_activities(general):
    before = general.predict(PERSON).probabilities
    result = har_dl.finetune(general, PERSON, shots=5)
    assert (result.head, result.recognizer.classes) == ("discriminant", ("rest", "run", "walk"))
    assert result.after.accuracy == 1
    # The same person on another day, with the device on the other side of the body.
    later = changed(
        session("1", seed=1),
        lambda name, s: s.with_values(s.values * np.float32([-1, 1, 1] if name == "acc" else [1, -1, -1])),
    )
    assert har_dl.evaluate(result.model, later).scores.accuracy == 1
    np.testing.assert_array_equal(general.predict(PERSON).probabilities, before)
    again = har_dl.finetune(result.model, session("1", seconds=24, seed=2), shots=2, unfreeze=1, out="again")
    assert (again.head, again.after.accuracy) == ("discriminant", 1)


def test_a_sensor_that_only_some_shots_have_is_not_learnt_as_their_class(general):
    takes = [session("1", [activity], seconds=24, name=activity) for activity in ("rest", "run", "walk")]
    result = har_dl.finetune(general, Dataset([*takes[:2], without_gyroscope(takes[2])]), shots=3)
    assert list(result.recognizer.shapes) == ["acc"] and "gyro is not used" in result.warnings[0]
    assert har_dl.evaluate(result.recognizer, session("2", seed=3)).scores.accuracy == 1
    with pytest.raises(HarError, match="lacks the sensor 'acc'"):
        result.recognizer.predict(Recording("turning", {"gyro": PERSON.streams["gyro"]}))
    assert list(har_dl.finetune(general, PERSON, sensors="acc", out="acc").recognizer.shapes) == ["acc"]


def test_unlabelled_time_is_told_and_can_be_learnt(general):
    result = har_dl.finetune(general, replace(PERSON, labels=PERSON.labels[1:]), shots=3)
    assert any("33% of the recorded" in each and 'background="other"' in each for each in result.warnings)
    assert "base model had other classes" in result.report.read_text()
    write_table(Path("me.csv"), [PERSON])
    Path("me.csv").write_text(Path("me.csv").read_text().replace(",rest,", ",,"))
    assert command("finetune", "general", "--data", "me.csv", "--background", "idle", "--out", "mine") == 0
    tuned = har_dl.Recognizer.load("mine")
    assert tuned.card.background == tuned.predict(PERSON).segments[0].activity == "idle"


def test_labels_that_it_knows_adapt_it_and_keep_its_other_classes(general):
    labels = [Interval(0, 24, "Still"), Interval(24, 48, "running"), Interval(48, 72, "walking")]
    result = har_dl.finetune(general, replace(PERSON, labels=labels), shots=5)
    assert set(result.recognizer.classes) == set(general.classes) and result.after.accuracy == 1


def test_a_score_on_pretraining_people_is_marked(general):
    recordings = [replace(PERSON, name=name, subject=name) for name in ("1600", "9999")]
    run = har_dl.evaluate(general, Dataset(recordings, name="wisdm-2019"))
    assert (run.protocol, run.to_dict()["seen_by_encoder"]) == ("seen-subjects", ["1600"])
    assert not har_dl.evaluate(general, Dataset(recordings, name="ours")).seen_by_encoder


@pytest.mark.slow
def test_it_exports_with_an_optional_gyroscope(general):
    import onnxruntime

    har_dl.export("general", "general.onnx")
    acc, gyro = (PERSON.streams[name].values[1200:1584].reshape(3, 128, 3).copy() for name in ("acc", "gyro"))
    gyro[0] = np.nan
    (found,) = onnxruntime.InferenceSession("general.onnx").run(None, {"acc": acc, "gyro": gyro})
    np.testing.assert_allclose(found, general.classify({"acc": acc, "gyro": gyro}), atol=1e-3)


def test_it_knows_the_activities_of_real_people_at_the_waist(general, real_data):
    hapt = har_dl.read(real_data / "hapt")
    scores = har_dl.evaluate(general, hapt.of_subjects(hapt.test_subjects)).scores
    assert scores.accuracy > 0.95 and scores.per_class["stairs"].recall > 0.85
