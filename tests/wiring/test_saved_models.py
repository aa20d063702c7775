"""Arguments of `finetune`, `predict` and the command line, as they show in the results."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import load_file

import har_dl
from har_dl import Dataset
from har_dl.cli.app import main
from tests.wiring.levels import NETWORK, RATE, group, person, untested

NEW = person(9, seconds=(20, 20, 20))


@pytest.fixture(scope="module")
def base():
    return untested({}).recognizer


def tuned(base, recording=NEW, **how):
    return load_file(har_dl.finetune(base, recording, **how).model)


def same(first, second):
    return all(np.array_equal(first[name], second[name]) for name in first)


def command(line):
    with pytest.raises(SystemExit) as stop:
        main(line.split())
    assert stop.value.code == 0


@pytest.mark.parametrize(("shots", "head"), [(1, "prototypes"), (2, "blend"), (15, "blend"), (16, "linear")])
def test_without_the_encoder_auto_chooses_the_head_by_the_shots(base, shots, head):
    result = har_dl.finetune(base, NEW, shots=shots)
    assert result.head == head and same(load_file(result.model), tuned(base, shots=shots, head=head))


def test_unfreezing_learns_nothing_from_the_samples_that_are_scored(base):
    values = NEW.streams["s"].values.copy()
    # The shots are the first two seconds of each activity.
    values[np.arange(len(values)) / RATE % 20 >= 2] += 1
    other = replace(NEW, streams={"s": NEW.streams["s"].with_values(values)})
    unfrozen = tuned(base, shots=2, unfreeze=1)
    assert same(unfrozen, tuned(base, other, shots=2, unfreeze=1))
    assert not same(unfrozen, tuned(base, shots=2))


def test_a_random_draw_of_shots_follows_its_seed(base):
    first, again, other = (tuned(base, shots=2, draw="random", seed=seed) for seed in (1, 1, 2))
    assert same(first, again) and not same(first, other)


def test_personalising_uses_the_head_asked_for():
    data = group(3, noise=2)
    settings = NETWORK | {"personalize.shots": [1], "personalize.head": "retrain"}
    run = har_dl.train(settings, data=data, test_subjects=["3"])
    asked, usual = (
        har_dl.finetune(run.recognizer, data, subject="3", shots=1, head=head).after.macro_f1
        for head in ("retrain", "auto")
    )
    assert run.personalization[0]["per_subject"]["3"]["after"]["macro_f1"] == asked != usual


def test_predict_smooths_when_asked_to(base):
    (plain,), (smoothed,) = (har_dl.predict(base, NEW, smooth=each) for each in (None, 20))
    np.testing.assert_array_equal(smoothed.probabilities, base.predict(NEW, smooth=20).probabilities)
    assert len(smoothed.segments) < len(plain.segments)


def test_the_seed_flag_gives_the_model_of_that_seed():
    har_dl.write_store(group(), "s.h5")
    Path("c.yaml").write_text(json.dumps(NETWORK))
    command("train c.yaml --data s.h5 --seed 5 --out run")
    expected = har_dl.train(NETWORK, data="s.h5", seed=5).folds[0].model
    assert same(load_file("run/model.safetensors"), load_file(expected))


def test_the_flags_of_finetune_give_the_model_of_those_arguments(base):
    base.save("m.safetensors")
    har_dl.write_store(Dataset([NEW]), "s.h5")
    flags = "--shots 3 --head retrain --draw random --seed 4 --unfreeze 1"
    command(f"finetune m.safetensors --data s.h5 --device cpu --out tuned {flags}")
    expected = tuned(base, "s.h5", shots=3, head="retrain", draw="random", seed=4, unfreeze=1)
    assert same(load_file("tuned/model.safetensors"), expected)
