"""The default model: a trained network, and the pretrained view."""

import logging

import numpy as np
import pytest
import torch

import har_dl
from har_dl import Dataset, HarError, Interval, Recording, Stream
from har_dl.models.default import DefaultNetwork
from har_dl.models.pretrained.two_views import TwoViews
from har_dl.training import epoch_loop
from tests.generated import QUICK, G, people, session
from tests.pretraining.worn import each_changed, rotated

BRIEF = QUICK | {"epochs": 1, "window.train_step": 1, "training.refit": False}


def fitted(data, **settings):
    return har_dl.train(BRIEF | settings, data=data, test=False).recognizer


def leaning(subject):
    """Two activities that are each other's mirror image in the device's axes."""
    rng = np.random.default_rng(subject)
    times = np.arange(1000) / 50
    wave = np.sin(2 * np.pi * times) + 0.5 * np.sin(4 * np.pi * times + 1)
    acc = np.concatenate([np.outer(wave, [3, side * 3, 0]) for side in (1, -1)])
    acc[:, 2] = G
    stream = Stream(acc + rng.normal(0, 0.05, acc.shape), rate=50, kind="acceleration")
    return Recording(
        str(subject), {"acc": stream}, str(subject), [Interval(0, 20, "left"), Interval(20, 40, "right")]
    )


def test_the_encoder_carries_a_person_who_wears_the_device_another_way():
    trained = people(3).recordings
    data, settings = Dataset([*trained[:2], rotated(trained[2], 0)]), BRIEF | {"training.refit": True}
    on, off = (
        har_dl.train(settings | {"encoder": each}, data=data, test_subjects=3) for each in ("auto", "none")
    )
    assert on.scores.accuracy == 1 > off.scores.accuracy
    assert on.recognizer.card.view.network_share < 0.15
    assert ["network counts for" in each.report.read_text() for each in (on, off)] == [True, False]


def test_the_network_counts_where_only_the_devices_axes_tell_activities_apart():
    data = Dataset([leaning(number) for number in range(4)])
    run = har_dl.train(QUICK | {"epochs": 8, "training.batch_size": 32}, data=data, test_subjects=3)
    assert run.recognizer.card.view.network_share > 0.6 and run.scores.accuracy == 1


def test_the_mix_holds_the_very_network_that_the_key_gives_alone():
    on, off = (fitted(people(3), encoder=each, **{"training.refit": True}) for each in ("auto", False))
    assert type(off.network) is DefaultNetwork and off.card.view is None
    for name, weights in on.network.network.state_dict().items():
        assert torch.equal(weights, off.network.state_dict()[name])
    own = off.network.head.weight
    torch.testing.assert_close(
        on.network.head.weight[:, : own.shape[1]], on.card.view.network_share * own, atol=1e-3, rtol=0
    )


@pytest.mark.parametrize(
    ("change", "settings", "reason"),
    [
        (lambda _, s: Stream(s.values, rate=50), {}, "needs acceleration in three axes"),
        (lambda _, s: s.with_values(s.values - s.values.mean(axis=0)), {}, "needs gravity"),
        (lambda _, s: s, {"window.rate": 5}, "needs 10 Hz or more"),
        (lambda _, s: s, {"window.seconds": 0.5}, "needs windows of 1 s"),
    ],
)
def test_training_goes_on_where_the_encoder_cannot_apply(change, settings, reason, caplog):
    with caplog.at_level(logging.INFO, "har_dl"):
        recognizer = fitted(each_changed(people(3), change), **settings, **{"training.refit": True})
    (line,) = [each for each in caplog.messages if "without the pretrained encoder" in each]
    assert reason in line and type(recognizer.network) is DefaultNetwork


@pytest.mark.parametrize("seconds", [1, 2.56, 7])
def test_the_view_is_the_same_at_any_rate_and_in_any_order_of_channels(seconds):
    def features(rates, order):
        def recording(subject):
            streams = {}
            for name, kind, rate in zip(("acc", "gyro"), ("acceleration", "gyroscope"), rates, strict=True):
                phases = np.outer(np.arange(20 * rate) / rate, [5, 7, 11]) + len(name)
                values = (np.sin(phases) + 0.4 * np.cos(2 * phases)) * [3, 1, 2] + [0, G * (name == "acc"), 0]
                own = order if name == "gyro" else [0, 1, 2]
                streams[name] = Stream(values[:, own], rate=rate, kind=kind, channels=["xyz"[n] for n in own])
            return Recording(subject, streams, subject, [Interval(0, 10, "a"), Interval(10, 20, "b")])

        recognizer = fitted(Dataset(list(map(recording, "123"))), **{"window.seconds": seconds})
        return recognizer.embed(recording("4"))[:3, -recognizer.network.view.features :]

    usual, other = features((50, 50), [0, 1, 2]), features((100, 25), [2, 0, 1])
    assert np.corrcoef(usual.ravel(), other.ravel())[0, 1] > 0.98


def test_other_networks_take_the_encoder_only_when_it_is_named():
    model = {"model.name": "ds-cnn", "model.sensor_dropout": 0.2}
    assert fitted(people(3), **model).card.view is None
    recognizer = fitted(people(3), **model, encoder="general")
    recognizer.save("both.safetensors")
    no_acc = Recording("new", {"gyro": session("9").streams["gyro"]})
    loaded = har_dl.Recognizer.load("both.safetensors", "cpu")
    assert isinstance(loaded.network, TwoViews)
    np.testing.assert_allclose(
        loaded.predict(no_acc).probabilities, recognizer.predict(no_acc).probabilities, atol=1e-6
    )


def test_the_view_never_reads_a_value_back_from_the_device():
    recognizer = fitted(people(3), **{"window.seconds": 7})
    batch = {name: torch.empty(5, *shape, device="meta") for name, shape in recognizer.shapes.items()}
    assert recognizer.network.to("meta")(batch).shape == (5, 3)


def test_two_people_are_enough_to_train_and_test():
    run = har_dl.train(BRIEF, data=people(2))
    assert run.scores.accuracy == 1 and any("nobody validates" in each for each in run.warnings)


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda: fitted(people(3), encoder="nowhere"), "no pretrained encoder at .*nowhere"),
        (lambda: har_dl.search({"search.space": {"encoder": ["none", "auto"]}}), "cannot be searched"),
    ],
)
def test_a_wrong_encoder_is_refused_before_training(call, error):
    with pytest.raises(HarError, match=error):
        call()


@pytest.mark.parametrize("out", ["run", None])
def test_a_run_that_was_begun_without_the_encoder_resumes_without_it(out, monkeypatch):
    def interrupt(path, checkpoint, write=epoch_loop.write_checkpoint):
        write(path, checkpoint)
        raise KeyboardInterrupt

    settings = BRIEF | {"epochs": 2}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(epoch_loop, "write_checkpoint", interrupt)
        har_dl.train(settings | {"encoder": "none"}, data=people(3), out=out)
    assert har_dl.train(settings, data=people(3), out=out).recognizer.card.view is None
    assert har_dl.train(settings, data=people(3)).recognizer.card.view is not None
