"""Smoothing by learned durations."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import har_dl
from har_dl import Dataset, HarError, LiveRecognizer
from har_dl.recognition.markov import priors
from har_dl.recognition.smoothing import smoother_for
from tests.generated import people, session

RELEASED = Path(__file__).parents[1] / "formats" / "1"


def learned(trained, **changes):
    """Windows of 2 s every second, and the classes rest, run and walk."""
    return smoother_for("learned", trained.recognizer.card.model_copy(update=changes))


@pytest.mark.parametrize("change", [0.2, 1e-5])
def test_chunks_side_by_side_equal_one_pass_even_if_the_chain_is_slow_to_forget(change):
    rng = np.random.default_rng(0)
    evidence, restarts = (
        rng.uniform(0.9, 1, (700, 3)).astype(np.float32),
        np.isin(np.arange(700), [0, 64, 90]),
    )
    moves = (1 - change) * np.eye(3) + change * rng.dirichlet(np.ones(3), 3)
    expected, belief = [], None
    for row, restart in zip(evidence, restarts, strict=True):
        belief = np.ones(3) if restart else belief
        expected.append(belief / belief.sum())
        belief = (expected[-1] * row) @ moves
    np.testing.assert_allclose(priors(evidence, moves, restarts), expected, rtol=1e-5)


def test_learned_smoothing_equals_a_sum_over_every_path(trained):
    durations = {"rest": 60, "run": 7, "walk": 20}
    rows = np.random.default_rng(0).dirichlet(np.ones(3), 5).astype(np.float32)
    stay = np.exp(-1 / np.array(list(durations.values())))

    def marginals(rows):
        total = np.zeros(rows.shape)
        for path in itertools.product(range(3), repeat=len(rows)):
            moves = [stay[a] if a == b else (1 - stay[a]) / 2 for a, b in itertools.pairwise(path)]
            total[range(len(rows)), path] += np.prod(moves) * np.prod(rows[range(len(rows)), path] ** 0.75)
        return total / total.sum(axis=1, keepdims=True)

    smoother = learned(trained, durations=durations)
    expected = np.concatenate([marginals(rows[:4]), marginals(rows[4:])])
    np.testing.assert_allclose(smoother.smoothed(np.array([0.0, 1, 2, 3, 50]), rows), expected, atol=1e-6)
    for count in range(5):
        found = smoother.filtered(count, rows[count])
        np.testing.assert_allclose(found, marginals(rows[: count + 1])[-1], atol=1e-6)


@pytest.mark.parametrize(("background", "kept"), [(None, [20]), ("run", [])])
def test_one_window_of_a_brief_class_stays_and_one_of_a_long_class_goes(trained, background, kept):
    rows = np.tile(np.float32([0.9, 0.05, 0.05]), (30, 1))
    rows[10], rows[20] = [0.2, 0.1, 0.7], [0.4, 0.55, 0.05]
    smoother = learned(trained, durations={"rest": 600, "run": 1.5, "walk": 60}, background=background)
    for found in (smoother.smoothed(np.arange(30.0), rows), list(map(smoother.filtered, range(30), rows))):
        assert np.flatnonzero(np.argmax(found, axis=1)).tolist() == kept


def test_durations_come_from_the_training_labels_alone_and_are_saved():
    data = Dataset([*people(2, seconds=9).recordings, *(session(name, seconds=30) for name in "345")])
    run = har_dl.train({"window.seconds": 2}, data=data, test_subjects=[3, 4, 5], model="knn")
    assert har_dl.Recognizer.load(run.folder).card.durations == {"rest": 9, "run": 9, "walk": 9}


def test_files_and_streams_smooth_by_the_models_durations(trained):
    recognizer, recording = trained.recognizer, session("9")
    raw, smoother = recognizer.predict(recording), learned(trained)
    (timeline,) = har_dl.predict(recognizer, recording, smooth="learned")
    np.testing.assert_array_equal(
        timeline.probabilities, smoother.smoothed(raw.window_starts, raw.probabilities)
    )
    assert np.abs(timeline.probabilities - raw.probabilities).max() > 0.01
    live, streams = LiveRecognizer(recognizer, smooth="learned"), recording.streams
    expected = list(map(smoother.filtered, raw.window_starts, raw.probabilities))
    for _ in range(2):
        found = (
            live.push(streams["acc"].times, {name: streams[name].values for name in streams}) + live.finish()
        )
        np.testing.assert_allclose([each.probabilities for each in found], expected, atol=1e-4)


def test_seconds_warn_once_of_a_much_shorter_class(trained, caplog):
    har_dl.predict(trained.recognizer, people(2), smooth=20)
    assert not caplog.text
    har_dl.predict(trained.recognizer, people(2), smooth=60)
    assert caplog.text.count("rest (12 s)") == 1 and '`smooth="learned"`' in caplog.text


def test_fine_tuning_keeps_durations_and_adds_those_it_lacks(trained):
    take = session("9", seconds=7)
    labels = [each._replace(label=each.label.replace("run", "jog")) for each in take.labels]
    renamed = har_dl.Recording("take", take.streams, "9", labels)
    durations = har_dl.finetune(trained.recognizer, renamed).recognizer.card.durations
    assert durations == {"jog": 7, "rest": 12, "run": 12, "walk": 12}
    tuned = har_dl.finetune("general", session("9", ["rest", "walk"], seconds=9)).recognizer
    assert [each.activity for each in tuned.predict(session("8", ["walk"]), smooth="learned").segments] == [
        "walk"
    ]


@pytest.mark.parametrize("model", ["general", RELEASED / "network.safetensors"])
def test_a_model_with_no_durations_says_so(model):
    with pytest.raises(HarError, match="holds no durations"):
        har_dl.predict(model, session("9"), smooth="learned")


@pytest.mark.parametrize("smooth", ["learnt", 0, -3, "nan", [20]])
def test_any_other_value_is_refused(trained, smooth):
    with pytest.raises(HarError, match="seconds that an activity usually lasts, or 'learned'"):
        trained.recognizer.predict(session("9"), smooth=smooth)
