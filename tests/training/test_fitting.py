import functools
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.special import softmax
from sklearn import metrics
from sklearn.utils.class_weight import compute_class_weight
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from har_dl import Dataset, HarError, WindowDataModule
from har_dl.config import ModelConfig, TrainingConfig
from har_dl.config_loading import load_config
from har_dl.experiments.scoring import predict_labelled
from har_dl.loading.batches import Batch
from har_dl.models.registry import build_network
from har_dl.training.epoch_loop import FitContext
from har_dl.training.fit_and_refit import fit
from har_dl.training.module import ClassifierModule
from har_dl.training.recipes import one_cycle
from tests.generated import NETWORK_ALONE, people, session

VALIDATION = Dataset([session("9")])
NOBODY = Dataset([])


def quick_fit(settings=None, validation=VALIDATION, **how):
    return fit(people(3), validation, load_config(NETWORK_ALONE, settings), FitContext(**how))


def same_weights(first, second):
    pairs = zip(*(each.recognizer.network.state_dict().values() for each in (first, second)), strict=True)
    return all(torch.equal(*pair) for pair in pairs)


def test_a_seed_repeats_a_run_exactly_and_leaves_the_callers_generator_alone():
    first = quick_fit({"seed": 3})
    torch.rand(5)
    state = torch.get_rng_state()
    second = quick_fit({"seed": 3})
    assert torch.equal(torch.get_rng_state(), state)
    assert same_weights(first, second) and first.history == second.history
    assert not same_weights(first, quick_fit({"seed": 4}))


def test_early_stopping_restores_the_best_epoch():
    # With two labels swapped, validation gets worse as training gets better.
    swapped = Dataset([replace(session("9"), labels=[(0, 12, "run"), (12, 24, "rest"), (24, 36, "walk")])])
    settings = {"epochs": 30, "training": {"patience": 2, "refit": False, "label_smoothing": 0}}
    fitted = quick_fit(settings, swapped)
    losses = [epoch["val/loss"] for epoch in fitted.history]
    assert fitted.best_epoch == np.argmin(losses) + 1
    assert len(losses) == fitted.best_epoch + 2 < 30
    assert fitted.kept_epoch == fitted.best_epoch
    scored = predict_labelled(fitted.recognizer, swapped, swapped.labels)
    best = fitted.history[fitted.best_epoch - 1]
    uncalibrated = softmax(np.log(scored.probabilities) * fitted.recognizer.card.temperature, axis=1)
    assert metrics.log_loss(scored.truth, scored.probabilities) < min(losses)
    assert metrics.log_loss(scored.truth, uncalibrated) == pytest.approx(min(losses), rel=1e-4)
    assert metrics.accuracy_score(scored.truth, scored.predicted) == pytest.approx(best["val/accuracy"])
    assert metrics.f1_score(scored.truth, scored.predicted, average="macro") == pytest.approx(
        best["val/macro_f1"]
    )


def test_the_refit_goes_on_from_the_fit_unless_validation_brings_a_class():
    settings = {"epochs": 8, "window.train_step": 1}
    result = quick_fit(settings)
    assert len(result.refit_history) == 2
    assert result.refit_history[0]["train/loss"] < result.history[2]["train/loss"]
    assert result.recognizer.card.provenance.subjects[-1] == VALIDATION.subjects[-1]
    narrow = fit(people(2, activities=["rest", "walk"]), VALIDATION, load_config(NETWORK_ALONE))
    assert (len(narrow.refit_history), len(narrow.recognizer.classes)) == (2, 3)


def test_the_kept_epoch_and_the_validation_scores_are_those_that_the_refit_went_on_from():
    swapped = Dataset([replace(session("9"), labels=[(0, 12, "run"), (12, 24, "rest"), (24, 36, "walk")])])
    fitted = quick_fit({"epochs": 6, "window.train_step": 1, "training.label_smoothing": 0}, swapped)
    assert fitted.best_epoch < fitted.kept_epoch == len(fitted.history)
    frame, predictions = fitted.validation_predictions.to_frame(), fitted.validation_predictions
    assert list(frame) == list(next(predictions.rows())) and set(frame.subject) == {"9"}
    assert (frame.label == frame.predicted).mean() == fitted.validation.accuracy
    temperature = fitted.recognizer.card.temperature
    uncalibrated = softmax(np.log(frame.filter(like="p_").to_numpy()) * temperature, axis=1)
    assert metrics.log_loss(frame.label, uncalibrated) == pytest.approx(
        fitted.history[-1]["val/loss"], rel=1e-4
    )


def test_a_classical_model_has_validation_scores_only_if_it_did_not_train_on_them():
    settings = {"model": "softmax", "window.seconds": 2}
    assert fit(people(2), VALIDATION, load_config(settings)).validation is None
    fitted = fit(people(2), VALIDATION, load_config(settings, {"training.refit": False}))
    scored = predict_labelled(fitted.recognizer, VALIDATION, VALIDATION.labels)
    np.testing.assert_array_equal(fitted.validation_predictions.probabilities, scored.probabilities)
    assert fit(people(2), NOBODY, load_config(settings, {"training.refit": False})).validation is None


def test_a_compiled_network_learns_what_the_plain_one_does(monkeypatch):
    # Tracing is what can fail. Inductor would add a minute of C++.
    monkeypatch.setattr(
        torch, "compile", functools.partial(torch.compile, backend="aot_eager", fullgraph=True)
    )
    settings = {"epochs": 1, "training.refit": False, "model.dropout": 0}
    plain, compiled = (quick_fit(settings | {"training.compile": each}).history[0] for each in (False, True))
    assert compiled == pytest.approx(plain, rel=1e-3)


def test_a_refit_from_scratch_is_a_fit_on_training_and_validation_subjects_together():
    refitted = quick_fit({"training.refit_from": "scratch"})
    everyone = Dataset([*people(3).recordings, *VALIDATION.recordings])
    direct = fit(everyone, NOBODY, load_config(NETWORK_ALONE, {"epochs": len(refitted.history)}))
    assert same_weights(refitted, direct)
    assert not same_weights(refitted, quick_fit({"training.refit": False}))


def test_balanced_class_weights_equal_scikit_learns():
    labels = torch.tensor([0] * 9 + [1] * 2 + [2])
    batch = Batch({"s": torch.randn(12, 16, 1, generator=torch.Generator().manual_seed(0))}, labels)
    network = build_network(ModelConfig(), {"s": (16, 1)}, 3).eval()
    module = ClassifierModule(network, TrainingConfig(class_weights="balanced", label_smoothing=0), [9, 2, 1])
    weights = compute_class_weight("balanced", classes=np.arange(3), y=labels.numpy())
    probabilities = network(batch.inputs).softmax(dim=1).detach().numpy()
    expected = metrics.log_loss(labels, probabilities, sample_weight=weights[labels])
    assert module.training_step(batch, 0).item() == pytest.approx(expected, rel=1e-5)


def test_the_schedule_follows_torchs_one_cycle():
    optimizer = torch.optim.SGD([torch.zeros(1, requires_grad=True)])
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 1.0, 1000, pct_start=0.25)
    for step in range(999):
        assert one_cycle(step, 1000) == pytest.approx(schedule.get_last_lr()[0], abs=0.01)
        optimizer.step()
        schedule.step()
    assert one_cycle(0, 1) > 0


def test_a_loss_that_turns_nan_is_an_error_that_names_the_remedy():
    with pytest.raises(HarError, match=r"loss became NaN.*epoch 1.*learning_rate"):
        quick_fit({"training.learning_rate": 1e30})


def test_mixed_precision_learns_too():
    assert (
        quick_fit({"training.precision": "bf16", "training.refit": False, "epochs": 15}).history[-1][
            "val/accuracy"
        ]
        > 0.9
    )


def test_tensorboard_gets_each_epoch(tmp_path):
    fitted = quick_fit(logs=tmp_path)
    events = EventAccumulator(str(tmp_path / "fit")).Reload().Scalars("val/loss")
    assert [event.value for event in events] == pytest.approx([epoch["val/loss"] for epoch in fitted.history])


def test_a_fit_inside_a_cluster_job_runs_alone(monkeypatch):
    for name, value in {
        "NTASKS": "4",
        "PROCID": "2",
        "LOCALID": "2",
        "NODEID": "0",
        "JOB_NAME": "job",
    }.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert len(quick_fit(validation=NOBODY).history) == 2


def test_a_single_class_cannot_be_trained():
    with pytest.raises(HarError, match="two classes or more"):
        WindowDataModule(people(2, activities=["walk"]))
