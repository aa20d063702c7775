"""Several networks with settings of their own, as one model."""

import numpy as np
import pytest
from scipy.special import softmax

import har_dl
from har_dl import HarError
from har_dl.recognition.model_file import describe_model
from har_dl.training import epoch_loop
from tests import networks
from tests.generated import people

DATA = people(4, seconds=6, rates=(25, 25))
BRIEF = {"epochs": 1, "device": "cpu", "window.seconds": 2, "window.train_step": 0.5}
SHARED = BRIEF | {"model.width": 4, "test_subjects": ["4"]}
MEMBERS = [
    {"seed": 3, "training.network_share": 0.8, "augment.mirror": "x"},
    {"seed": 5, "model": {"name": "ds-cnn", "width": 6}, "epochs": 2, "training.network_share": 0.3},
]


def logits_of(run):
    recognizer = run.recognizer
    logits = np.log(recognizer.predict(DATA.recordings[3]).probabilities, dtype=np.float64)
    return logits * recognizer.card.temperature


@pytest.mark.parametrize(("encoder", "refit_from"), [("none", "scratch"), ("general", "fit")])
def test_the_logits_are_the_mean_of_those_of_the_members_trained_alone(encoder, refit_from):
    shared = SHARED | {"encoder": encoder, "training.refit_from": refit_from}
    together = har_dl.train(shared | {"members": MEMBERS}, data=DATA)
    alone = [logits_of(har_dl.train(shared, settings=each, data=DATA)) for each in MEMBERS]
    assert not np.allclose(softmax(alone[0], axis=1), softmax(alone[1], axis=1), atol=1e-3)
    np.testing.assert_allclose(
        softmax(logits_of(together), axis=1), softmax(np.mean(alone, axis=0), axis=1), atol=1e-4
    )


@pytest.mark.slow
def test_it_is_loaded_repeated_fine_tuned_and_exported_like_any_model():
    har_dl.write_store(DATA, "s.h5")
    run = har_dl.train(SHARED | {"members": MEMBERS, "encoder": "none"}, data="s.h5", out="run")
    expected = run.recognizer.predict(DATA.recordings[3]).probabilities
    for same in (har_dl.Recognizer.load("run"), har_dl.train("run/config.yaml").recognizer):
        np.testing.assert_allclose(same.predict(DATA.recordings[3]).probabilities, expected, atol=1e-6)
    assert [each["name"] for each in describe_model("run")["members"]] == ["default", "ds-cnn"]

    har_dl.finetune("run", people(5, rates=(25, 25)).of_subjects(["5"]), shots=2, unfreeze=1, out="tuned")
    before, after = run.recognizer.network.state_dict(), har_dl.Recognizer.load("tuned").network.state_dict()
    changed = {".".join(key.split(".")[:2]) for key in before if not before[key].equal(after[key])}
    assert {"members.0", "members.1"} <= changed
    pytest.importorskip("onnxruntime")
    har_dl.export("run", "model.onnx")  # which compares the file's answers with the network's


def test_an_interrupted_run_does_not_train_a_finished_member_again(monkeypatch):
    settings, trained, run_trainer = (
        SHARED | {"members": [{}, {}], "encoder": "none"},
        [],
        epoch_loop.run_trainer,
    )

    def counted(*given):
        trained.append(given)
        if len(trained) == 2:
            raise KeyboardInterrupt
        run_trainer(*given)

    whole = har_dl.train(settings, data=DATA)
    first, second = (each.state_dict() for each in whole.recognizer.network.members)
    assert not all(first[key].equal(second[key]) for key in first)
    monkeypatch.setattr(epoch_loop, "run_trainer", counted)
    with pytest.raises(KeyboardInterrupt):
        har_dl.train(settings, data=DATA, out="run")
    np.testing.assert_equal(logits_of(har_dl.train(settings, data=DATA, out="run")), logits_of(whole))
    assert len(trained) == 5


@pytest.mark.parametrize(
    ("member", "error"),
    [
        ({"window.seconds": 4}, "Entry 2 of `members` sets 'window.seconds', which all members share"),
        ({"model.widht": 4}, "Entry 2 of `members`.*Did you mean 'model.width'"),
        ({"model": "knn"}, "'knn', which cannot be part of a 'default' model"),
        ({"model": "cnn1d"}, "at the same rates"),
        ({"model": f"{networks.__file__}:Greedy"}, "a network of your own must be model.name too"),
    ],
)
def test_a_member_that_does_not_fit_is_refused_before_training(member, error):
    with pytest.raises(HarError, match=error):
        har_dl.train(BRIEF | {"members": [{}, member]}, data="nowhere.h5")
