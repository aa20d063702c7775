"""A progress bar on standard error, or a log line per epoch where that is no terminal."""

from collections.abc import Mapping
from typing import Any

from lightning.pytorch import Callback, LightningModule, Trainer
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from har_dl.messages import log


class ProgressReport(Callback):
    """Lightning's own bars write to standard output, which belongs to results."""

    def __init__(self, title: str, epochs: int) -> None:
        self._title = title
        self._epochs = epochs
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
        self._bar.reset(
            self._task, total=trainer.num_training_batches * (self._epochs - trainer.current_epoch)
        )
        if self._live:
            self._bar.start()

    def on_train_batch_end(self, *_: Any, **__: Any) -> None:
        self._bar.advance(self._task)

    def on_train_end(self, *_: Any, **__: Any) -> None:
        if self._live:
            self._bar.stop()

    on_exception = on_train_end

    def show(self, scores: Mapping[str, float]) -> None:
        text = f"{self._title} {scores['epoch']}/{self._epochs}  loss {scores['train/loss']:.3f}"
        if "val/loss" in scores:
            text += f"  val {scores['val/loss']:.3f}, {scores['val/accuracy']:.1%}"
        if self._live:
            self._bar.update(self._task, description=text)
        else:
            log.info(text)
