"""Lightning's own callbacks and loggers, and a user's, in a fit."""

from pathlib import Path

import pandas as pd
import pytest
import torch
from lightning.pytorch import Callback
from lightning.pytorch.callbacks import (
    EarlyStopping,
    LearningRateMonitor,
    ModelCheckpoint,
    ModelSummary,
    TQDMProgressBar,
)
from lightning.pytorch.loggers import CSVLogger
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from har_dl import Dataset, HarError, HarModule
from har_dl.config_loading import load_config
from har_dl.training.epoch_loop import FitContext
from har_dl.training.fit_and_refit import fit
from tests.generated import QUICK, people, session

TRAIN, VALIDATION = people(2), Dataset([session("9")])
NO_REFIT = {"training.refit": False}


def quick_fit(settings=None, **how):
    config = load_config(QUICK | {"epochs": 4, "window.train_step": 0.5, "training.batch_size": 32}, settings)
    return fit(TRAIN, VALIDATION, config, FitContext(**how))


def never_satisfied():
    """It stops after the third epoch."""
    return EarlyStopping("val/loss", min_delta=100, patience=2)


def logged(logger, name):
    return pd.read_csv(Path(logger.log_dir, "metrics.csv")).dropna(subset=name)


class Recorder(Callback):
    def __init__(self):
        self.seen = []

    def on_train_epoch_end(self, trainer, module):
        self.seen.append({name: float(score) for name, score in trainer.callback_metrics.items()})


def test_callbacks_and_loggers_see_each_epoch_of_the_fit_and_change_nothing(tmp_path):
    recorder, logger = Recorder(), CSVLogger("csv")
    best = ModelCheckpoint("best", monitor="val/loss")
    callbacks = [recorder, best, LearningRateMonitor("epoch")]
    fitted, plain = quick_fit(callbacks=callbacks, logger=logger, logs=Path("run/board")), quick_fit()
    assert (fitted.history, fitted.refit_history) == (plain.history, plain.refit_history)
    for name in ("train/loss", "train/accuracy", "val/loss", "val/macro_f1"):
        expected = pytest.approx([epoch[name] for epoch in fitted.history])
        assert [each[name] for each in recorder.seen] == expected
        assert logged(logger, name)[name].tolist() == expected
    assert len(logged(logger, "lr-AdamW")) == 4
    events = EventAccumulator("run/board/fit").Reload().Scalars("val/loss")
    assert [event.step for event in events] == [1, 2, 3, 4]
    assert fitted.refit_history and len(list(Path("best").iterdir())) == 1
    assert torch.load(best.best_model_path, weights_only=True)["epoch"] + 1 == fitted.best_epoch
    assert {each.name for each in tmp_path.iterdir()} == {"best", "csv", "run"}


def test_a_users_checkpoint_loads_back_with_the_weights_that_were_kept():
    best = ModelCheckpoint(monitor="val/loss")
    fitted = quick_fit(
        NO_REFIT | {"encoder": "none"}, callbacks=[best, LearningRateMonitor()], logs=Path("run/board")
    )
    assert Path(best.best_model_path).parent == Path("run/checkpoints").absolute()
    loaded = HarModule.load_from_checkpoint(best.best_model_path)
    torch.testing.assert_close(loaded.network.state_dict(), fitted.recognizer.network.state_dict())


def test_a_users_stop_is_heeded():
    class StopsMidway(Callback):
        def on_train_batch_end(self, trainer, *_):
            trainer.should_stop = trainer.current_epoch == 1

    assert len(quick_fit(NO_REFIT, callbacks=[never_satisfied()]).history) == 3
    history = quick_fit(NO_REFIT, callbacks=[StopsMidway(), recorder := Recorder()]).history
    assert [each["train/loss"] for each in recorder.seen] == pytest.approx([e["train/loss"] for e in history])
    assert len(history) == 2


def test_each_fold_starts_afresh_and_overwrites_nothing():
    recorder, logger = Recorder(), CSVLogger("csv")
    callbacks = [never_satisfied(), ModelCheckpoint("best", monitor="val/loss"), recorder]
    # The second fold learns nothing, so it would never beat the first one's checkpoint.
    folds = [
        quick_fit(NO_REFIT | {"training.learning_rate": rate}, callbacks=callbacks, logger=logger, fold=fold)
        for fold, rate in ((1, 0.02), (2, 1e-9))
    ]
    assert [len(each.history) for each in folds] == [3, 3] and len(recorder.seen) == 6
    assert sorted(each.parent.name for each in Path("best").rglob("*.ckpt")) == ["fold-1", "fold-2"]
    for name in ("train/loss", "val/loss"):
        rows = logged(logger, name)
        assert rows.fold.tolist() == [1, 1, 1, 2, 2, 2] and (rows.step.diff()[1:] > 0).all()


def test_a_resumed_fit_goes_on_with_its_callbacks_state_and_its_count_of_epochs():
    def interrupt(network, history, seconds):
        if len(history) == 2:
            raise KeyboardInterrupt

    class HoldsCode(Callback):
        def state_dict(self):
            return {"path": Path("a")}

    how = {"settings": NO_REFIT | {"epochs": 6}, "checkpoints": Path("resume")}
    with pytest.raises(KeyboardInterrupt):
        quick_fit(**how, callbacks=[never_satisfied(), HoldsCode()], watch=interrupt)
    resumed = quick_fit(**how, callbacks=[never_satisfied(), HoldsCode()], logger=(after := CSVLogger("a")))
    whole = quick_fit(how["settings"], callbacks=[never_satisfied()], logger=(reference := CSVLogger("b")))
    assert resumed.history == whole.history and len(whole.history) == 3
    columns = ["epoch", "step", "val/loss"]
    assert logged(after, "val/loss")[columns].values.tolist() == [
        logged(reference, "val/loss")[columns].values[-1].tolist()
    ]


def test_a_users_progress_bar_replaces_ours_and_their_summary_shows(capsys, caplog, monkeypatch):
    caplog.set_level("INFO")
    summaries = []
    monkeypatch.setattr("lightning.pytorch.callbacks.model_summary.log.handle", summaries.append)
    quick_fit(NO_REFIT | {"epochs": 1}, callbacks=[TQDMProgressBar(), ModelSummary()], progress=True)
    assert "val/loss=" in capsys.readouterr().out and "fit 1/1" not in caplog.text
    assert "DefaultNetwork" in summaries[0].getMessage()


def test_what_cannot_be_used_is_refused_or_warned_of(caplog):
    with pytest.raises(HarError, match=r"builtins\.str is not a Logger"):
        quick_fit(logger=["csv"])
    config = load_config({"model": "softmax", "window.seconds": 2})
    fit(TRAIN, VALIDATION, config, FitContext(callbacks=[Recorder()]))
    assert "classical, so `callbacks` and `logger` are not used" in caplog.text
