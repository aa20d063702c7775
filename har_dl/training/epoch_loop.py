"""One network trained on one DataModule, from the start or from its last finished epoch."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar, cast

import numpy as np
from lightning.pytorch import Callback, LightningDataModule, LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint as CheckpointCallback
from lightning.pytorch.loggers import Logger
from lightning.pytorch.loggers.logger import DummyLogger

from har_dl.config import Config
from har_dl.devices import explaining_memory_errors
from har_dl.messages import HarError, counted, log
from har_dl.models.ensemble import Ensemble
from har_dl.models.network import Network
from har_dl.models.registry import build_network
from har_dl.results.fit import History
from har_dl.training.allocator import keep_freed_memory
from har_dl.training.checkpoint_timer import CheckpointTimer
from har_dl.training.checkpoints import Checkpoint, read_checkpoint, write_checkpoint
from har_dl.training.datamodule import WindowDataModule
from har_dl.training.distributed import SINGLE_PROCESS, World
from har_dl.training.early_stopping import EarlyStopping
from har_dl.training.har_module import HarModule
from har_dl.training.lightning_trainer import EpochBoard, build_trainer, run_trainer, skip_epochs
from har_dl.training.module import ResumableModule
from har_dl.training.progress import ProgressReport
from har_dl.training.runtime import isolated_fit, seed_torch
from har_dl.training.static_module import module_for
from har_dl.training.threads import fitting_threads
from har_dl.training.user_hooks import UserHooks

# Told after each epoch of the network, the history so far, and the epoch's seconds.
Watcher = Callable[[Network, History, float], None]
Module = TypeVar("Module", bound=ResumableModule)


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

    def build() -> HarModule:
        network = start or build_network(config.model, data.spec.shapes, len(data.classes), data.spec.rates)
        return module_for(data, network, config, world, context.callbacks)

    def prepare(module: HarModule) -> None:
        if start is None:
            module.network.to(device).prepare(batch.inputs for batch in data.to(device).plain_batches())

    validates = bool(data.validation_windows)
    module, seconds = run_epochs(build, data, config, name, context, validates, keep_last, prepare)
    return Trained(module.network, module.history, seconds)


def run_epochs(
    build: Callable[[], Module],
    data: LightningDataModule,
    config: Config,
    name: str,
    context: FitContext,
    validates: bool = False,
    keep_last: bool = False,
    prepare: Callable[[Module], None] | None = None,
) -> tuple[Module, float]:
    """Train what `build` makes under the seed, or resume it. `prepare` runs before the very first step.

    Returns the module, and the seconds that all of its epochs took.
    """
    world = context.world
    file = context.checkpoints / f"{name}.pt" if context.checkpoints and world.is_rank_zero else None
    saved = world.from_rank_zero(lambda: read_checkpoint(file))
    hooks = UserHooks(context.callbacks, context.logger, context.fold, context.logs and context.logs.parent)
    tf32, quiet = config.training.precision != "32", not hooks.speak_through_lightning
    device = world.device(config.device)
    with isolated_fit(config.seed, device, tf32, quiet), fitting_threads(device), explaining_memory_errors():
        keep_freed_memory()
        module = build()
        if saved:
            module.network.load_state_dict(saved["weights"])
            module.history = saved["history"]
            if "optimizer" not in saved:
                return module, saved["seconds"]
            log.info(f"Resuming the {name} after epoch {len(saved['history'])}.")
        epochs = _Epochs(module, data, config, name, context, hooks, file, saved)
        with hooks.attached(resumed=bool(saved)) as theirs:
            callbacks = [*theirs, *([epochs.bar] if epochs.bar else []), epochs]
            # Some callbacks refuse to run without a logger.
            ours: list[Logger] = [epochs.board] if epochs.board else [DummyLogger()] if theirs else []
            trainer = build_trainer(config, world, validates, callbacks, [*hooks.loggers, *ours])
            if prepare and not saved:
                prepare(module)
            with epochs.timer.saving_when_stopped() if epochs.timer else nullcontext():
                run_trainer(trainer, module.train(), data)
    if epochs.stopping.weights and not keep_last:
        module.network.load_state_dict(epochs.stopping.weights)
    if file:
        write_checkpoint(file, epochs.result())
    return module, epochs.result()["seconds"]


class _Epochs(CheckpointCallback):
    """What follows each epoch, in order: early stopping, the checkpoint, and the watchers.

    Lightning runs its kind last, so it saves the state of the user's callbacks after they have decided.
    """

    def __init__(
        self,
        module: ResumableModule,
        data: LightningDataModule,
        config: Config,
        name: str,
        context: FitContext,
        hooks: UserHooks,
        file: Path | None,
        saved: Checkpoint | None,
    ) -> None:
        self._module, self._data, self._config, self._context = module, data, config, context
        self._hooks, self._saved = hooks, saved
        # Ranks are killed when one of them fails, with no chance to write.
        self.timer = file and CheckpointTimer(partial(write_checkpoint, file), context.world.size > 1)
        self.stopping = EarlyStopping(config.training.patience)
        shows = context.progress and context.world.is_rank_zero and not hooks.has_progress_bar
        self.bar = ProgressReport(name, config.epochs) if shows else None
        self.board = EpochBoard(context.logs / name) if context.logs and context.world.is_rank_zero else None
        self._began = time.perf_counter()

    def result(self) -> Checkpoint:
        weights = self._module.network.state_dict()
        return {
            "history": self._module.history,
            "seconds": time.perf_counter() - self._began,
            "weights": weights,
        }

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        if not (saved := self._saved):
            return
        self._began -= saved["seconds"]
        self._module.optimizer_state = saved["optimizer"]
        if isinstance(network := self._module.network, Ensemble):
            self._module.optimizer_state = network.grouped_optimizer_state(saved["optimizer"])
        self.stopping.weights = saved["best_weights"]
        if saved["precision"]:
            trainer.precision_plugin.load_state_dict(saved["precision"])
        self._hooks.load_states(saved.get("callbacks", {}))
        skip_epochs(trainer, len(saved["history"]), len(self._data.train_dataloader()))

    def on_train_epoch_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        # Dropout then follows from the epoch alone, so a resumed run needs no generator's state.
        entropy = np.random.SeedSequence([self._config.seed, trainer.current_epoch, trainer.global_rank, 1])
        seed_torch(int(entropy.generate_state(1)[0]), pl_module.device)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        module = self._module
        if self.board:
            self.board.log_epoch(module.history[-1])
        if self.stopping.should_stop(module.history, module.network):
            trainer.should_stop = True
        if self.timer and not trainer.should_stop and len(module.history) < self._config.epochs:
            checkpoint = self.result()
            checkpoint["best_weights"] = self.stopping.weights
            checkpoint["optimizer"] = trainer.optimizers[0].state_dict()["state"]
            checkpoint["precision"] = trainer.precision_plugin.state_dict()
            checkpoint["callbacks"] = self._hooks.states()
            self.timer.offer(checkpoint)
        if self.bar:
            self.bar.show(module.history[-1])
        if self._context.watch:
            self._context.watch(cast(Network, module.network), module.history, module.epoch_seconds)
