"""What a program can hand to a model, and what it gets back."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import torch
from scipy.special import softmax

import har_dl
from har_dl import Dataset, HarError, LiveRecognizer, Stream
from tests.generated import people, session

NEW = session("9")
COLUMNS = [f"{sensor}_{axis}" for sensor in ("acc", "gyro") for axis in "xyz"]
VALUES = np.hstack([stream.values for stream in NEW.streams.values()])
WINDOW = {name: stream.values[None, 600:700] for name, stream in NEW.streams.items()}


@pytest.fixture(scope="module")
def classical(tmp_path_factory):
    out = tmp_path_factory.mktemp("classical") / "run"
    return har_dl.train({"window.seconds": 2}, data=people(3), model="softmax", out=out)


@pytest.fixture(params=["trained", "classical"])
def either(request):
    return request.getfixturevalue(request.param).recognizer


def frame():
    table = pd.DataFrame(VALUES, pd.date_range("2024-05-01", periods=len(VALUES), freq="20ms"), COLUMNS)
    labels = pd.Categorical(np.repeat([each.label for each in NEW.labels], 600))
    return table.assign(label=labels, subject=pd.Categorical([9] * len(table)))


def test_embeddings_are_what_the_head_turns_into_the_predictions(trained, classical):
    recognizer = trained.recognizer
    logits = recognizer.network.head(torch.from_numpy(recognizer.embed(NEW))).detach().numpy()
    expected = recognizer.predict(NEW).probabilities
    np.testing.assert_allclose(softmax(logits / recognizer.card.temperature, axis=1), expected, atol=1e-5)
    for use in (lambda: classical.recognizer.network, lambda: classical.recognizer.embed(NEW)):
        with pytest.raises(HarError, match="'softmax' is a classical model"):
            use()


def test_a_cut_window_gets_the_probabilities_that_it_has_in_its_recording(either, caplog):
    np.testing.assert_allclose(either.classify(WINDOW)[0], either.predict(NEW).probabilities[12], atol=1e-4)
    as_given = {"acc": torch.tensor(WINDOW["acc"]), "gyro": WINDOW["gyro"].tolist(), "mag": None}
    np.testing.assert_array_equal(either.classify(as_given), either.classify(WINDOW))
    assert "Sensor mag is not used" in caplog.text
    assert either.classify({name: each[:0] for name, each in WINDOW.items()}).shape == (0, 3)


@pytest.mark.parametrize(
    ("batch", "message"),
    [
        ({name: each[:, :7] for name, each in WINDOW.items()}, r"\[windows, 100, 3\], not \[1, 7, 3\]"),
        (WINDOW | {"acc": WINDOW["acc"][..., :1]}, r"not \[1, 100, 1\]"),
        (WINDOW | {"acc": WINDOW["acc"][0]}, r"not \[100, 3\]"),
        (WINDOW | {"acc": WINDOW["acc"].repeat(2, axis=0)}, "same number of windows"),
        (WINDOW | {"gyro": WINDOW["gyro"] * np.nan}, "'gyro' has NaN or infinite"),
        (WINDOW | {"gyro": np.full((1, 100, 3), 1e300)}, "'gyro' has NaN or infinite"),
        (WINDOW | {"gyro": "fast"}, "no array of numbers"),
        ({"acc": WINDOW["acc"]}, "lack the sensor gyro"),
        (WINDOW["acc"], "a dict with an array for each sensor"),
    ],
)
def test_windows_that_do_not_fit_the_model_are_refused(either, batch, message):
    with pytest.raises(HarError, match=message):
        either.classify(batch)


def test_an_optional_sensor_may_be_absent_but_not_broken(briefly_trained):
    recognizer = briefly_trained("ds-cnn-lstm-sensor-dropout").recognizer
    acc, gyro = (np.ones((2, *shape)) for shape in recognizer.shapes.values())
    without = recognizer.classify({"acc": acc})
    np.testing.assert_array_equal(without, recognizer.classify({"acc": acc, "gyro": gyro * np.nan}))
    with pytest.raises(HarError, match="NaN for every sensor"):
        recognizer.classify({"acc": acc * np.nan})
    gyro[1, 5] = np.nan
    with pytest.raises(HarError, match="first in window 1"):
        recognizer.classify({"acc": acc, "gyro": gyro})
    alone = LiveRecognizer(recognizer, sensors="acc").push(NEW.streams["acc"].times, {"acc": VALUES[:, :3]})
    assert alone and np.isfinite(alone[0].probabilities).all()


def test_frames_arrays_and_recordings_give_the_same_answers(trained):
    recognizer, table = trained.recognizer, frame()
    expected = recognizer.predict(NEW).probabilities
    polar = pl.DataFrame(VALUES, COLUMNS).with_columns(time=pl.int_range(len(VALUES)) / 50)
    for data in (table, polar, polar.lazy(), Dataset([NEW]), [NEW]):
        np.testing.assert_allclose(recognizer.predict(data).probabilities, expected, atol=1e-3)
        np.testing.assert_allclose(har_dl.predict(recognizer, data)[0].probabilities, expected, atol=1e-3)
    (timeline,) = har_dl.predict(recognizer, VALUES, rate=np.int64(50), columns=table.columns[:6])
    np.testing.assert_allclose(timeline.probabilities, expected, atol=1e-5)
    scores = [har_dl.evaluate(recognizer, data, test_subjects=np.array([9])).scores for data in (table, NEW)]
    assert scores[0].confusion == scores[1].confusion
    har_dl.write_store(table, "s.h5")
    for data in (table, "s.h5", NEW):
        assert har_dl.summarize(data)["minutes"] == pytest.approx(dict.fromkeys(["rest", "run", "walk"], 0.2))
    with pytest.raises(HarError, match="has 2 recordings"):
        recognizer.embed(people(2))
    with pytest.raises(HarError, match="is a Run"):
        har_dl.predict(trained, NEW)


@pytest.mark.parametrize("dtype", ["object", "category", "string"])
def test_a_label_that_pandas_lacks_is_no_class(dtype):
    labels = pd.Series(["walk"] * 900 + [None] * 900, dtype=dtype)
    assert har_dl.from_arrays(frame()[COLUMNS], labels=labels, rate=50).labels == ["walk"]


@pytest.mark.parametrize(
    "name",
    ["12", 12, 12.0, np.int64(12), np.str_("12"), np.array(12), np.array([12]), pd.Series([12]), b"12"],
)
def test_one_name_is_not_taken_for_its_letters(name):
    dataset = Dataset([session(each, seconds=1) for each in ("1", "2", "12")], test_subjects=name)
    assert dataset.of_subjects(name).subjects == list(dataset.test_subjects) == ["12"]


def test_one_name_is_one_class_or_channel():
    assert list(Dataset([NEW], default_classes="walk").default_classes) == ["walk"]
    assert Stream([1, 2], rate=1, channels="bpm").channels == ("bpm",)
    assert Stream(VALUES[:, :3], rate=1, channels="xyz").channels == ("x", "y", "z")
    with pytest.raises(HarError, match="needs 3 different names"):
        Stream(VALUES[:, :3], rate=1, channels="mag")


def test_an_argument_with_no_effect_draws_a_warning(trained, caplog, monkeypatch):
    recognizer = trained.recognizer
    har_dl.predict(recognizer, NEW, device="cpu")
    assert not caplog.text
    monkeypatch.setattr("har_dl.recognition.recognizer.choose_device", torch.device)
    har_dl.predict(recognizer, NEW, rate=10, device="cuda:0")
    har_dl.read(frame(), separator=";")
    tuned = har_dl.finetune(recognizer, NEW, draw="random", seed=3)
    for name in ("rate", "device", "separator", "draw", "seed"):
        assert any(f"`{name}=`" in each and "ot used" in each for each in caplog.messages)
    assert tuned.to_frame().f1_after.isna().all() and "not scored" in repr(tuned)


def test_results_become_frames_and_describe_themselves(trained):
    timeline = trained.recognizer.predict(NEW)
    timeline.to_csv("t.csv")
    pd.testing.assert_frame_equal(timeline.to_frame(), pd.read_csv("t.csv"))
    tuned = har_dl.finetune(
        trained.recognizer, frame(), subject=np.int64(9), shots=np.int64(2), out=Path("t")
    )
    rows = tuned.to_frame()
    assert (rows.shots.tolist(), rows.windows.sum()) == ([2, 2, 2], tuned.after.windows)
    assert rows.f1_after.mean() == pytest.approx(tuned.after.macro_f1)
    for thing, words in [
        (trained.recognizer, "default on cpu; windows of 2 s: acc at 50 Hz"),
        (people(2), "2 recordings of 2 subjects; sensors: acc, gyro; labels: rest, run, walk"),
        (NEW, "36.0 s of subject 9"),
        (timeline, "'session-9', 3 segments"),
        (trained.scores, f"accuracy={trained.scores.accuracy:.4f}"),
        (trained.predictions, "66 windows of 2 subjects"),
        (tuned, "6 shots"),
    ]:
        assert words in repr(thing) and len(repr(thing)) < 160
