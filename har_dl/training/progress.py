"""A progress bar on standard error, or a log line per epoch where that is no terminal."""

from typing import Any, cast

from lightning.pytorch import Callback, LightningModule, Trainer
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from har_dl.messages import log
from har_dl.training.module import ClassifierModule


class ProgressReport(Callback):
    """Lightning's own bars write to standard output, which belongs to results."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=20),
            TimeElapsedColumn(),
            TimeRemainingColumn(),
            console=Console(stderr=True),
            refresh_per_second=4,
            redirect_stdout=False,
        )
        self._live = self._bar.console.is_terminal or self._bar.console.is_jupyter
        self._task = self._bar.add_task(title)

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._bar.reset(self._task, total=trainer.num_training_batches * (trainer.max_epochs or 1))
        if self._live:
            self._bar.start()

    def on_train_batch_end(self, *_: Any, **__: Any) -> None:
        self._bar.advance(self._task)

    def on_train_epoch_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        # Callbacks hear of an epoch's end before the module has scored it.
        if trainer.current_epoch:
            self._show_last_epoch(trainer, pl_module)

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._show_last_epoch(trainer, pl_module)
        self._close()

    def on_exception(self, *_: Any, **__: Any) -> None:
        self._close()

    def _close(self) -> None:
        if self._live:
            self._bar.stop()

    def _show_last_epoch(self, trainer: Trainer, pl_module: LightningModule) -> None:
        scores = cast(ClassifierModule, pl_module).history[-1]
        text = f"{self._title} {scores['epoch']}/{trainer.max_epochs}  loss {scores['train/loss']:.3f}"
        if "val/loss" in scores:
            text += f"  val {scores['val/loss']:.3f}, {scores['val/accuracy']:.1%}"
        if self._live:
            self._bar.update(self._task, description=text)
        else:
            log.info(text)
