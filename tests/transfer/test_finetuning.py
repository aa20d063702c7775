import copy
import re
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from safetensors.numpy import load_file

import har_dl
from har_dl import Dataset, HarError, Recognizer, Recording, Stream
from har_dl.config_loading import load_config
from har_dl.loading.resident import DeviceWindows
from har_dl.transfer.heads import HEADS
from har_dl.transfer.shots import ShotPool
from har_dl.windowing.inputs import derive_inputs
from har_dl.windowing.streams import flatten
from tests.generated import NETWORK_ALONE, VARIANTS, people, session


def relabelled(recording, **names):
    labels = [(start, end, names.get(label, label)) for start, end, label in recording.labels]
    return replace(recording, labels=[each for each in labels if each[2]])


def brisk(subject="new", **how):
    """Someone whose walk the base model takes for a run."""
    recording = session(subject, ["rest", "walk", "run"], seconds=40, **how)
    streams = {}
    for name, stream in recording.streams.items():
        rest, _, run = np.split(stream.values, 3)
        slower = 0.75 * (run - run.mean(axis=0)) + run.mean(axis=0) + [2, 0, 0]
        streams[name] = stream.with_values(np.concatenate([rest, slower, run]).astype(np.float32))
    return replace(recording, streams=streams)


@pytest.mark.parametrize("head", ["auto", *HEADS])
def test_a_few_shots_mend_a_persons_errors_and_leave_the_base_alone(trained, head):
    saved = (trained.folder / "model.safetensors").read_bytes()
    weights = copy.deepcopy(trained.recognizer.network.state_dict())
    result = har_dl.finetune(trained.recognizer, Dataset([brisk()]), shots=5, head=head)
    assert result.before.accuracy < 0.7 and result.after.accuracy > 0.95
    assert result.before.windows == result.after.windows == 3 * 29
    torch.testing.assert_close(trained.recognizer.network.state_dict(), weights, rtol=0, atol=0)
    assert (trained.folder / "model.safetensors").read_bytes() == saved
    assert har_dl.evaluate(result.model, Dataset([brisk(seed=1)])).scores.accuracy > 0.9


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_networks_backbone_stays_bit_identical_unless_unfrozen(briefly_trained, variant):
    base = briefly_trained(variant)
    person = Dataset([session("9", rates=(50, 25))])
    before = load_file(base.folds[0].model)

    def changed(**how):
        after = load_file(har_dl.finetune(base.folder, person, shots=2, **how).model)
        return {name for name in before if before[name].tobytes() != after[name].tobytes()}

    head = {"network.head.weight", "network.head.bias"}
    # The person's own classes also become familiar.
    head |= {"detector.centres", "detector.owners", "detector.widths"}
    assert changed() == head
    if variant in ("default", "ds-cnn-lstm", "transformer"):
        thawed = changed(unfreeze=1) - head
        assert thawed and not any("running" in name or name.endswith("layers.0.weight") for name in thawed)


@given(
    st.sampled_from([(10, 10), (30, 10), (7, 10), (12.5, 12.5)]),
    st.sampled_from([1.0, 1.3, 2.56]),
    st.integers(1, 4),
    st.none() | st.integers(0, 9),
)
def test_no_scored_window_shares_a_recorded_sample_with_a_calibration_window(rates, seconds, shots, seed):
    # One channel for each recorded sample, so a window shows which of them went into it.
    stream = Stream(np.eye(round(24 * rates[0])), rate=rates[0])
    dataset = Dataset([Recording("r", {"s": stream}, "1", [(0, 11, "a"), (11, 24, "b")])])
    spec = derive_inputs(dataset, load_config({"window": {"seconds": seconds, "rate": rates[1]}}))
    pool = ShotPool(flatten(dataset.recordings, spec), ["a", "b"])
    episode = pool.episode(shots, seed)

    def used(windows):
        resident = DeviceWindows(windows, torch.device("cpu"))
        return resident.gather(resident.starts)["s"].abs().amax(dim=(0, 1)) > 1e-6 if len(windows) else False

    assert not (used(pool.fine.select(episode.support)) & used(pool.usual.select(episode.query))).any()
    assert episode.shots.class_counts == {"a": shots, "b": shots}
    assert (np.diff(episode.shots.starts[:, 0]) >= spec.shapes["s"][0]).all()
    if seed is None:
        assert episode.shots.times[[0, shots]].tolist() == [0, 11]
        assert episode.shots.times[shots - 1] <= (shots - 1) * (seconds + 0.05)


@pytest.mark.parametrize("how", [{"head": name} for name in HEADS] + [{"unfreeze": 1}])
def test_an_activity_missing_from_the_calibration_is_not_forgotten(trained, how):
    result = har_dl.finetune(trained.recognizer, Dataset([relabelled(brisk(), run=None)]), shots=5, **how)
    assert har_dl.evaluate(result.recognizer, Dataset([session("8")])).scores.per_class["run"].recall > 0.9


def test_a_new_activity_is_added_from_a_few_examples(trained):
    result = har_dl.finetune(
        trained.recognizer, Dataset([relabelled(brisk(), walk="jog", run=None, rest=None)]), shots=3
    )
    assert result.recognizer.classes == ("jog", "rest", "run", "walk") and "'jog'" in result.warnings[-1]
    assert (result.before.accuracy, result.after.accuracy) == (0, 1)
    assert har_dl.evaluate(result.model, Dataset([session("8")])).scores.accuracy > 0.9
    again = har_dl.finetune(result.model, Dataset([session("7")]), shots=2).recognizer
    assert (
        har_dl.evaluate(again, Dataset([relabelled(brisk(), walk="jog")])).scores.per_class["jog"].recall
        > 0.9
    )


def test_a_model_moves_to_other_classes_and_other_names_for_its_sensors(trained):
    def elsewhere(subject):
        recording = relabelled(session(subject, rates=(100, 40)), rest="still", walk="slow", run="fast")
        return replace(recording, streams=dict(zip(("a", "w"), recording.streams.values(), strict=True)))

    result = har_dl.finetune(trained.folder, Dataset([elsewhere("p"), elsewhere("q")]))
    assert result.recognizer.classes == ("fast", "slow", "still")
    assert result.after is None and result.to_dict()["protocol"] == "nothing was left to score"
    assert har_dl.evaluate(result.model, Dataset([elsewhere("r")])).scores.accuracy > 0.95


@pytest.mark.parametrize(
    ("recording", "warning"),
    [
        (session("1"), "Subject 1 was in the model's training data"),
        (session("1", seed=5), "also has a subject named 1"),
        (relabelled(session("9"), walk="wlak"), "If it means 'walk'"),
        (replace(session("9"), labels=[(0, 12, "Rest "), (12, 15, "run")]), r"than shots.*run \(1\)"),
    ],
)
def test_what_is_doubtful_gets_a_warning(trained, recording, warning):
    result = har_dl.finetune(trained.recognizer, Dataset([recording]), shots=2)
    assert any(re.search(warning, each) for each in result.warnings)


def test_a_worse_score_is_said_plainly(trained):
    swapped = [(0, 4, "walk"), (12, 16, "rest"), (16, 24, "run")]
    recording = replace(session("9", ["rest", "run", "rest"]), labels=[*swapped, (24, 36, "rest")])
    result = har_dl.finetune(trained.recognizer, Dataset([recording]), shots=2, head="retrain")
    assert result.after.accuracy < result.before.accuracy and "made the score worse" in result.warnings[-1]


@pytest.mark.parametrize(
    ("recording", "how", "message"),
    [
        (session("9"), {"subject": "8"}, "subject '8'.*9"),
        (session("9"), {"shots": 6}, "nothing to score.*at most 6 windows"),
        (session("9"), {"shots": 0}, "1 or more"),
        (session("9"), {"head": "linaer"}, "Did you mean 'linear'"),
        (session("9"), {"unfreeze": 9}, "4 blocks"),
        (replace(session("9"), labels=[]), {}, "no labels"),
        (replace(session("9"), streams={"acc": session("9").streams["acc"]}), {}, "lacks the sensor 'gyro'"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(trained, tmp_path, recording, how, message):
    with pytest.raises(HarError, match=message):
        har_dl.finetune(trained.recognizer, Dataset([recording]), **how)
    assert not list(tmp_path.iterdir())


def test_crossval_measures_what_finetune_gives_each_held_out_person():
    dataset = Dataset([*people(3).recordings, brisk("4")])
    run = har_dl.crossval(NETWORK_ALONE | {"personalize.shots": "1,5,10"}, data=dataset, folds=2)
    assert [(point["shots"], len(point["per_subject"])) for point in run.personalization] == [
        (1, 4),
        (5, 4),
        (10, 1),
    ]
    (fold,) = (each for each in run.folds if "4" in each.split.test)
    direct = har_dl.finetune(fold.model, dataset, subject="4", shots=5)
    for when in ("before", "after"):
        assert run.personalization[1]["per_subject"]["4"][when]["accuracy"] == getattr(direct, when).accuracy
    assert "<h2>Personalisation" in run.report.read_text()


@pytest.mark.cuda
def test_a_recurrent_network_unfreezes_on_the_gpu(briefly_trained):
    base = Recognizer.load(briefly_trained("ds-cnn-lstm").folder, "cuda")
    assert (
        har_dl.finetune(base, Dataset([session("9", seconds=40)]), shots=8, unfreeze=2).after.accuracy > 0.9
    )
