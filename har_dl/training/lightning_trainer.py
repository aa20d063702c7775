"""Setting up and running Lightning's Trainer."""

import re
import signal
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch import Callback, LightningDataModule, LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint, ProgressBar
from lightning.pytorch.loggers import Logger, TensorBoardLogger
from lightning.pytorch.strategies import DDPStrategy

from har_dl.config import Config
from har_dl.messages import HarError
from har_dl.models.own import is_own
from har_dl.training.distributed import World, WorldEnvironment
from har_dl.training.precision import PRECISIONS, recurrence_in_fp32

_OURS = re.compile("epoch|fold|learning_rate|(train|val)/(loss|accuracy|macro_f1)")


class EpochBoard(TensorBoardLogger):
    """The run's own TensorBoard log. Its scores go by epoch, where Lightning would count steps."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder.parent, "", folder.name, default_hp_metric=False)

    @property
    def experiment(self) -> Any:
        from har_dl.training.event_files import DirectSummaryWriter  # slow to import

        self._experiment = self._experiment or DirectSummaryWriter(self.log_dir)
        return self._experiment

    def save(self) -> None:
        self.experiment.flush()

    def log_epoch(self, scores: Mapping[str, float]) -> None:
        super().log_metrics({name: scores[name] for name in scores if name != "epoch"}, int(scores["epoch"]))
        self.save()

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        """Only what a user's callback logs."""
        super().log_metrics({name: each for name, each in metrics.items() if not _OURS.fullmatch(name)}, step)

    def log_hyperparams(self, *_: Any, **__: Any) -> None:
        """The run's config.yaml has them."""


def build_trainer(
    config: Config, world: World, validates: bool, callbacks: list[Callback], loggers: list[Logger]
) -> Trainer:
    """It sets determinism, so it must precede any work on the GPU."""
    device, deterministic = world.device(config.device), config.training.deterministic
    shared = world.size > 1
    strategy = DDPStrategy(broadcast_buffers=False, find_unused_parameters=is_own(config.model.name))
    trainer = Trainer(
        accelerator=device.type,
        devices=[device.index] if device.type == "cuda" and not shared else world.local_size,
        num_nodes=world.size // world.local_size,
        strategy=strategy if shared else "auto",
        plugins=[WorldEnvironment(world)],
        use_distributed_sampler=False,
        precision=PRECISIONS[config.training.precision],
        deterministic=deterministic or None,
        benchmark=device.type == "cuda" and not deterministic,
        max_epochs=config.epochs,
        gradient_clip_val=config.training.clip_norm,
        limit_val_batches=None if validates else 0,
        num_sanity_val_steps=0,
        callbacks=callbacks,
        logger=loggers or False,
        # Each of these would add a default of Lightning's own if `callbacks` had none of its kind.
        enable_checkpointing=any(isinstance(each, Checkpoint) for each in callbacks),
        enable_progress_bar=any(isinstance(each, ProgressBar) for each in callbacks),
        enable_model_summary=False,
    )
    # Under DDP, Lightning tells all ranks of a SIGTERM before each step, and waits for the device to do so.
    # Our launchers signal every rank themselves.
    trainer.fit_loop.epoch_loop._broadcast_sigterm_tensor = lambda: None  # type: ignore[method-assign]
    return trainer


def skip_epochs(trainer: Trainer, epochs: int, steps_per_epoch: int) -> None:
    """Count them as done, so that a resumed fit's schedule, logs and file names go on where they were."""
    loop, steps = trainer.fit_loop, epochs * steps_per_epoch
    for count in (loop.epoch_progress.current, loop.epoch_progress.total):
        count.load_state_dict(dict.fromkeys(count.state_dict(), epochs))
    loop.epoch_loop.automatic_optimization.optim_progress.optimizer.step.total.completed = steps
    loop.epoch_loop._batches_that_stepped += steps


def run_trainer(trainer: Trainer, module: LightningModule, data: LightningDataModule) -> None:
    cudnn_in_bf16 = trainer.precision == "bf16-mixed" and trainer.strategy.root_device.type == "cuda"
    try:
        with recurrence_in_fp32(module) if cudnn_in_bf16 else nullcontext():
            trainer.fit(module, datamodule=data)
    except SystemExit as stop:
        # Lightning turns Ctrl-C into exit(1), and SIGTERM into an exit that looks like success.
        if trainer.received_sigterm or stop.code == 128 + signal.SIGTERM:
            raise SystemExit(128 + signal.SIGTERM) from None
        raise KeyboardInterrupt from None
    if not all(torch.isfinite(tensor).all() for tensor in module.parameters()):
        raise HarError("The weights became NaN or infinite in the last step. Lower training.learning_rate.")
