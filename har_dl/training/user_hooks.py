"""A user's callbacks and loggers in one fit, which may be one of several folds or a resumed one."""

import copy
import io
import os
import pickle
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint, ModelCheckpoint, ModelSummary, ProgressBar
from lightning.pytorch.loggers import Logger

from har_dl.messages import HarError, log

# The next fold's steps go on from here, so that it overwrites no point of the last one's curves.
_STEPS_LOGGED: WeakKeyDictionary[Logger, int] = WeakKeyDictionary()


class UserHooks:
    """`folder` takes the files of a ModelCheckpoint that has neither a `dirpath` nor a logger to go by."""

    def __init__(
        self,
        callbacks: Sequence[Callback],
        logger: Logger | Sequence[Logger] | None,
        fold: int | None,
        folder: Path | None,
    ) -> None:
        self.callbacks = list(callbacks)
        self.loggers = list(logger) if isinstance(logger, Sequence) else [logger] if logger else []
        self._fold, self._folder = fold, folder
        for given, kind in ((self.callbacks, Callback), (self.loggers, Logger)):
            if wrong := [type(each) for each in given if not isinstance(each, kind)]:
                raise HarError(
                    f"{wrong[0].__module__}.{wrong[0].__qualname__} is not a {kind.__name__} of "
                    "`lightning.pytorch`. Give an instance of one, imported from there."
                )

    @property
    def has_progress_bar(self) -> bool:
        return any(isinstance(each, ProgressBar) for each in self.callbacks)

    @property
    def speak_through_lightning(self) -> bool:
        """Whether quietening Lightning's log would silence one of them."""
        return any(isinstance(each, ModelSummary) or getattr(each, "verbose", 0) for each in self.callbacks)

    @contextmanager
    def attached(self, resumed: bool) -> Iterator[list[Callback]]:
        """The callbacks for the Trainer. After a fold they are as they were before it."""
        before = [_Snapshot(each) for each in self.callbacks] if self._fold else []
        for each in self.callbacks:
            if isinstance(each, ModelCheckpoint) and each.dirpath is None and not self.loggers:
                each.dirpath = self._folder and os.fspath(self._folder.absolute() / "checkpoints")
        try:
            with warnings.catch_warnings():
                if resumed or self._fold:
                    warnings.filterwarnings("ignore", "Checkpoint directory .* is not empty")
                marks = self._fold and (self.callbacks or self.loggers)
                yield [*self.callbacks, *([_FoldMarker(self._fold or 0, self.loggers)] if marks else [])]
        finally:
            for snapshot in before:
                snapshot.restore()

    def states(self) -> dict[str, dict[str, Any]]:
        """Those that a checkpoint without code can hold."""
        states = {each.state_key: each.state_dict() for each in self.callbacks}
        return {key: state for key, state in states.items() if state and _loads_safely(state)}

    def load_states(self, states: dict[str, dict[str, Any]]) -> None:
        for each in self.callbacks:
            if each.state_key in states:
                each.load_state_dict(states[each.state_key])
            elif each.state_dict():
                log.warning(
                    f"The interrupted run kept no state of {type(each).__name__}, so it starts afresh."
                )


class _FoldMarker(Checkpoint):
    """Keeps a fold's files and curves apart. As a Checkpoint, it runs after the user's ModelCheckpoints."""

    def __init__(self, fold: int, loggers: list[Logger]) -> None:
        self._fold, self._loggers = fold, loggers

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        for each in trainer.checkpoint_callbacks:
            if isinstance(each, ModelCheckpoint):
                each.dirpath = f"{each.dirpath}/fold-{self._fold}"
        if self._fold > 1:
            steps = max((_STEPS_LOGGED.get(each, 0) for each in self._loggers), default=0)
            trainer.fit_loop.epoch_loop._batches_that_stepped += steps
            # A fold's own search may choose other settings, and MLflow refuses one that changes.
            pl_module._log_hyperparams = False

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        pl_module.log("fold", float(self._fold), batch_size=1)

    on_validation_epoch_end = on_train_epoch_end

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        _STEPS_LOGGED.update(dict.fromkeys(self._loggers, trainer.fit_loop.epoch_loop._batches_that_stepped))


class _Snapshot:
    """The state that a callback declares. What it merely records stays, so its owner sees every fold."""

    def __init__(self, callback: Callback) -> None:
        self._callback, self._state = callback, copy.deepcopy(callback.state_dict())
        # Lightning's own keep more than they declare, such as the last step that they saved.
        bases = [each for each in type(callback).__mro__ if each is not Callback]
        built_in = self._state and any(each.__module__.startswith("lightning.") for each in bases)
        self._attributes = {
            name: dict(value) if type(value) is dict else value
            for name, value in (vars(callback) if built_in else {}).items()
        }

    def restore(self) -> None:
        vars(self._callback).update(self._attributes)
        if self._state:
            self._callback.load_state_dict(self._state)


def _loads_safely(state: dict[str, Any]) -> bool:
    try:
        torch.save(state, buffer := io.BytesIO())
        torch.load(io.BytesIO(buffer.getvalue()), map_location="cpu", weights_only=True)
    except (pickle.PickleError, AttributeError, TypeError):
        return False
    return True
