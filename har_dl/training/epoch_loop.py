"""One network trained on one DataModule, from the start or from its last finished epoch."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.loggers import Logger

from har_dl.config import Config
from har_dl.devices import explaining_memory_errors
from har_dl.messages import HarError, counted, log
from har_dl.models.network import Network
from har_dl.models.registry import build_network
from har_dl.results.fit import History
from har_dl.training.checkpoints import Checkpoint, read_checkpoint, write_checkpoint
from har_dl.training.datamodule import WindowDataModule
from har_dl.training.distributed import SINGLE_PROCESS, World
from har_dl.training.early_stopping import EarlyStopping
from har_dl.training.lightning_trainer import build_trainer, run_trainer
from har_dl.training.module import ClassifierModule
from har_dl.training.progress import ProgressReport
from har_dl.training.runtime import isolated_fit

# Told after each epoch of the network, the history so far, and the epoch's seconds.
Watcher = Callable[[Network, History, float], None]


@dataclass(frozen=True)
class FitContext:
    """What does not change the model: where logs and checkpoints go, and who watches each epoch.

    `callbacks` and `logger` are the user's. `fold` counts from 1, and is None for a single split.
    """

    logs: Path | None = None
    checkpoints: Path | None = None
    progress: bool = False
    world: World = SINGLE_PROCESS
    watch: Watcher | None = None
    callbacks: Sequence[Callback] = ()
    logger: Logger | Sequence[Logger] | None = None
    fold: int | None = None


class Trained(NamedTuple):
    """`seconds` includes the time before an interruption."""

    network: Network
    history: History
    seconds: float


def train_network(
    data: WindowDataModule,
    config: Config,
    name: str,
    context: FitContext,
    start: Network | None = None,
    keep_last: bool = False,
) -> Trained:
    """`start` is a network to go on from. With `keep_last`, the best epoch's weights are not brought back."""
    world = context.world
    device = world.device(config.device)
    if min(len(data.train_windows) // 2, len(data.validation_windows) or world.size) < world.size:
        raise HarError(f"There are too few windows to share among {counted(world.size, 'device')}.")
    if steps := config.training.steps:
        per_epoch = max(1, len(data.train_windows) // world.size // config.training.batch_size)
        config = config.model_copy(update={"epochs": math.ceil(steps / per_epoch)})
    file = context.checkpoints / f"{name}.pt" if context.checkpoints and world.is_rank_zero else None
    saved = world.from_rank_zero(lambda: read_checkpoint(file))
    with (
        isolated_fit(config.seed, device, tf32=config.training.precision != "32"),
        explaining_memory_errors(),
    ):
        network = start or build_network(config.model, data.spec.shapes, len(data.classes), data.spec.rates)
        if saved:
            network.load_state_dict(saved["weights"])
            if "optimizer" not in saved:
                return Trained(network, saved["history"], saved["seconds"])
            log.info(f"Resuming the {name} after epoch {len(saved['history'])}.")
        counts = list(data.train_windows.class_counts.values())
        module = ClassifierModule(network, config.training, counts, config.seed, world)
        bar = ProgressReport(name, config.epochs) if context.progress and world.is_rank_zero else None
        epochs = _Epochs(module, config, file, bar, context.watch)
        done = len(saved["history"]) if saved else 0
        logs = context.logs / name if context.logs and world.is_rank_zero else None
        callbacks: list[Callback] = [epochs, bar] if bar else [epochs]
        trainer = build_trainer(
            config, world, config.epochs - done, bool(data.validation_windows), callbacks, logs
        )
        data.to(device).first_epoch = done
        if saved:
            epochs.resume(saved, trainer)
        elif start is None:
            network.to(device).prepare(batch.inputs for batch in data.plain_batches())
        run_trainer(trainer, module.train(), data)
    if epochs.stopping.weights and not keep_last:
        network.load_state_dict(epochs.stopping.weights)
    if file:
        write_checkpoint(file, epochs.result())
    return Trained(network, module.history, epochs.result()["seconds"])


class _Epochs(Callback):
    """What follows each epoch, in order: scoring, early stopping, the checkpoint, and the watchers."""

    def __init__(
        self,
        module: ClassifierModule,
        config: Config,
        file: Path | None,
        bar: ProgressReport | None,
        watch: Watcher | None,
    ) -> None:
        self.stopping = EarlyStopping(config.training.patience)
        self._module, self._epochs, self._file, self._bar, self._watch = (
            module,
            config.epochs,
            file,
            bar,
            watch,
        )
        self._began = time.perf_counter()

    def resume(self, saved: Checkpoint, trainer: Trainer) -> None:
        self._began -= saved["seconds"]
        self._module.history, self._module.optimizer_state = saved["history"], saved["optimizer"]
        self.stopping.weights = saved["best_weights"]
        if saved["precision"]:
            trainer.precision_plugin.load_state_dict(saved["precision"])

    def result(self) -> Checkpoint:
        weights = self._module.network.state_dict()
        return {
            "history": self._module.history,
            "seconds": time.perf_counter() - self._began,
            "weights": weights,
        }

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        module = self._module
        module.finish_epoch()
        trainer.should_stop = self.stopping.should_stop(module.history, module.network)
        if self._file and not trainer.should_stop and len(module.history) < self._epochs:
            checkpoint = self.result()
            checkpoint["best_weights"] = self.stopping.weights
            checkpoint["optimizer"] = trainer.optimizers[0].state_dict()["state"]
            checkpoint["precision"] = trainer.precision_plugin.state_dict()
            write_checkpoint(self._file, checkpoint)
        if self._bar:
            self._bar.show(module.history[-1])
        if self._watch:
            self._watch(module.network, module.history, module.epoch_seconds)
