"""Windows that are unlike the training data."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import torch
from scipy.spatial.distance import cdist

import har_dl
from har_dl import Dataset, HarError, Interval, LiveRecognizer, Recognizer, Recording
from har_dl.models.default import DefaultNetwork
from har_dl.recognition.novelty import Features, cross_validated_detector, fitted_detector
from har_dl.recognition.piped import predict_piped, timeline_of
from tests.generated import QUICK, G, people, session, write_table
from tests.pretraining.worn import changed, rotated

RELEASED = Path(__file__).parents[1] / "formats" / "1"
BRIEF = QUICK | {"epochs": 1, "window.train_step": 1}
PLAIN = Features(DefaultNetwork({"acc": (8, 3)}, 2), with_posture=False)


def with_shaking(subject, seed=0):
    """Rest, run and walk for 12 s each, and then 12 s of something else."""
    recording, rng = session(subject, ["rest", "run", "walk", "rest"], seed=seed), np.random.default_rng(seed)

    def shake(name, stream):
        values = stream.values.copy()
        values[1800:] += rng.normal(0, 2 * G if name == "acc" else 8, (600, 3))
        return stream.with_values(values)

    return replace(changed(recording, shake), labels=[*recording.labels[:3], Interval(36, 48, "shake")])


def unknown_share(timeline, start, end):
    unknown = [each for each in timeline.segments if each.activity == "unknown"]
    return sum(max(0, min(end, each.end) - max(start, each.start)) for each in unknown) / (end - start)


def test_the_distance_is_mahalanobis_to_the_nearest_mean():
    rng, labels = np.random.default_rng(0), np.arange(60) % 3
    known, new = rng.normal(size=(60, 9)) @ rng.normal(size=(9, 9)) + labels[:, None], rng.normal(size=(7, 9))
    means = np.stack([known[labels == code].mean(axis=0) for code in range(3)])
    covariance = np.cov((known - means[labels]).T, bias=True)
    inverse = np.linalg.inv(covariance + 0.5 * np.trace(covariance) / 9 * np.eye(9))
    detector = fitted_detector(PLAIN, torch.tensor(known).float(), torch.tensor(labels))
    expected = cdist(new, means, "mahalanobis", VI=inverse).min(axis=1) ** 2
    np.testing.assert_allclose(detector(torch.tensor(new).float()), expected, rtol=1e-3)


def test_the_stated_rate_holds_for_new_people():
    rng = np.random.default_rng(0)

    def drawn(count):
        groups, labels = np.arange(count).repeat(100), np.arange(100 * count) % 2
        own = rng.normal(size=(count, 2, 100))[groups, labels] + rng.normal(size=(len(groups), 100))
        return torch.tensor(own + 5 * labels[:, None]).float(), labels, groups

    detector = cross_validated_detector(PLAIN, *drawn(24))
    distances = detector(drawn(200)[0])
    for rate in (0.05, 0.3):
        assert (distances > detector.limit(rate)).float().mean() == pytest.approx(rate, rel=0.5)


def test_files_streams_and_pipes_flag_the_same_windows(trained, tmp_path):
    recognizer, recording = Recognizer.load(trained.folder), with_shaking("9")
    (timeline,) = har_dl.predict(recognizer, recording, unfamiliar=True)
    assert unknown_share(timeline, 37, 48) == 1 and unknown_share(timeline, 25, 35) < 0.3
    assert unknown_share(recognizer.predict(recording), 0, 48) == 0
    assert unknown_share(recognizer.predict(recording, unfamiliar=True, smooth=30), 37, 48) == 1
    assert timeline.segments == trained.recognizer.predict(recording, unfamiliar=True).segments
    np.testing.assert_allclose(timeline.probabilities, recognizer.predict(recording).probabilities, atol=1e-6)

    live, streams = LiveRecognizer(recognizer, unfamiliar=True), recording.streams
    pushed = live.push(streams["acc"].times, {name: streams[name].values for name in streams}) + live.finish()
    table = io.BytesIO(write_table(tmp_path / "t.csv", [recording], labelled=False).read_bytes())
    for arriving in ([pushed], predict_piped(recognizer, table, unfamiliar=True)):
        segments = timeline_of(recognizer, arriving, None).segments
        assert [each[:3] for each in segments] == [each[:3] for each in timeline.segments]


def test_evaluate_counts_unknown_as_right_for_a_foreign_label_and_follows_the_rate(trained):
    data = Dataset([with_shaking(name) for name in "6789"], name="new")
    usual, loose = (
        har_dl.evaluate(trained.recognizer, data, test_subjects=list("6789"), **how)
        for how in ({"unfamiliar": True}, {"false_alarm_rate": 0.5})
    )
    assert usual.to_dict()["unfamiliar"]["shake"] == usual.scores.per_class["unknown"].recall == 1
    for run, low, high in ((usual, 0, 0.12), (loose, 0.35, 0.65)):
        flagged = np.mean([run.unfamiliar[name] for name in ("rest", "run", "walk")])
        assert low <= flagged <= high
        assert run.scores.accuracy == pytest.approx(1 - 0.75 * flagged)


def test_a_network_alone_takes_its_threshold_from_validation_people_through_the_refit(caplog):
    settings, data = BRIEF | {"encoder": "none", "split.val_subjects": "3"}, people(4)
    refitted, first = (
        har_dl.train(settings | {"training.refit": refit}, data=data, test_subjects=4).recognizer
        for refit in (True, False)
    )
    run = har_dl.evaluate(first, data, test_subjects=3, false_alarm_rate=0.3)
    assert np.mean(list(run.unfamiliar.values())) == pytest.approx(0.3, abs=0.03)
    assert torch.equal(refitted.backend.detector.quantiles, first.backend.detector.quantiles)
    assert unknown_share(refitted.predict(with_shaking("9"), unfamiliar=True), 37, 48) == 1
    assert "threshold" not in caplog.text


def test_a_threshold_from_one_person_draws_a_warning(caplog):
    recognizer = har_dl.train(BRIEF, data=people(1, seconds=30), protocol="temporal").recognizer
    recognizer.predict(session("9"), unfamiliar=True)
    assert "set on people whom the model was trained on" in caplog.text


@pytest.mark.parametrize("unfreeze", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_what_fine_tuning_learns_becomes_familiar(trained, unfreeze):
    take, later = (rotated(with_shaking("9", seed), 1) for seed in (0, 1))
    before = har_dl.evaluate(trained.recognizer, later, unfamiliar=True).unfamiliar
    tuned = har_dl.finetune(trained.recognizer, take, shots=3, unfreeze=unfreeze).model
    after = har_dl.evaluate(tuned, later, unfamiliar=True).unfamiliar
    assert min(before.values()) == 1 and max(after.values()) < 0.2
    assert max(har_dl.evaluate(tuned, people(8), unfamiliar=True).unfamiliar.values()) < 0.3


def test_a_class_that_fine_tuning_drops_becomes_unfamiliar(trained):
    tuned = har_dl.finetune(trained.recognizer, session("9", ["rest", "walk"]), replace_classes=True)
    flagged = har_dl.evaluate(tuned.model, session("8"), unfamiliar=True).unfamiliar
    assert flagged["run"] == 1 and flagged["walk"] < 0.3


def test_general_flags_the_same_however_many_devices_are_worn_and_which_way():
    recording = session("9", ["rest", "walk"])  # nobody walks in pure sine waves
    twice = {
        f"{place}_{name}": har_dl.Stream(each.values, rate=50, kind=each.kind, placement=place)
        for seed, place in enumerate(("hip", "wrist"))
        for name, each in rotated(recording, seed).streams.items()
    }
    general = Recognizer.load("general")
    one, two = (general.predict(each, unfamiliar=True) for each in (recording, Recording("two", twice)))
    assert unknown_share(one, 14, 22) == 1 and unknown_share(one, 0, 10) == 0
    assert unknown_share(one, 0, 24) == unknown_share(two, 0, 24)


def test_a_released_model_uses_its_anchors_and_says_that_the_rate_is_a_guess(caplog):
    recognizer = Recognizer.load(RELEASED / "network.safetensors")
    assert unknown_share(recognizer.predict(with_shaking("9"), unfamiliar=True), 37, 47) == 1
    known = session("9", seconds=4, rates=(10, 5))
    assert unknown_share(recognizer.predict(known, unfamiliar=True), 0, 3) == 0
    assert "is a guess" in caplog.text


def test_the_detector_runs_on_the_models_device(trained):
    backend = Recognizer.load(trained.folder, "cpu").backend
    embeddings = torch.empty(5, backend.network.head.in_features, device="meta")
    assert backend.detector.to("meta")(embeddings).shape == (5,)


@pytest.mark.slow
def test_an_exported_file_flags_as_the_model_does(trained):
    recording = with_shaking("9")
    assert har_dl.export(trained.recognizer, "m.onnx", false_alarm_rate=0.3)["false_alarm_rate"] == 0.3
    windows = {name: each.values.reshape(-1, 100, 3) for name, each in recording.streams.items()}
    flags, distances = onnxruntime.InferenceSession("m.onnx").run(["unfamiliar", "distance"], windows)
    timeline = trained.recognizer.predict(recording, false_alarm_rate=0.3)
    assert flags.tolist() == [unknown_share(timeline, at - 0.25, at + 0.25) == 1 for at in range(1, 48, 2)]
    assert 6 < flags.sum() < 20 and np.array_equal(flags, distances > 1)


def test_a_classical_model_says_that_it_cannot():
    with pytest.raises(HarError, match="is a classical model"):
        har_dl.predict(RELEASED / "classical.safetensors", RELEASED / "store.h5", unfamiliar=True)


@pytest.mark.parametrize(
    "how", [{"false_alarm_rate": each} for each in (5, 0, np.nan)] + [{"unfamiliar": 0.1}]
)
def test_a_rate_that_is_none_is_refused(trained, how):
    with pytest.raises(HarError, match="`false_alarm_rate=`"):
        trained.recognizer.predict(session("9"), **how)
