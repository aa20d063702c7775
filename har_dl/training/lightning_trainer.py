"""Setting up and running Lightning's Trainer."""

import signal
from pathlib import Path

import torch
from lightning.pytorch import Callback, LightningDataModule, LightningModule, Trainer
from lightning.pytorch.loggers import TensorBoardLogger
from lightning.pytorch.strategies import DDPStrategy

from har_dl.config import Config
from har_dl.messages import HarError
from har_dl.models.own import is_own
from har_dl.training.distributed import World, WorldEnvironment
from har_dl.training.runtime import choose_precision


def build_trainer(
    config: Config, world: World, epochs: int, validates: bool, callbacks: list[Callback], logs: Path | None
) -> Trainer:
    """It sets determinism, so it must precede any work on the GPU."""
    device, deterministic = world.device(config.device), config.training.deterministic
    shared = world.size > 1
    strategy = DDPStrategy(broadcast_buffers=False, find_unused_parameters=is_own(config.model.name))
    return Trainer(
        accelerator=device.type,
        devices=[device.index] if device.type == "cuda" and not shared else world.local_size,
        num_nodes=world.size // world.local_size,
        strategy=strategy if shared else "auto",
        plugins=[WorldEnvironment(world)],
        use_distributed_sampler=False,
        precision=choose_precision(config.training.precision, device),
        deterministic=deterministic or None,
        benchmark=device.type == "cuda" and not deterministic,
        max_epochs=epochs,
        gradient_clip_val=config.training.clip_norm,
        limit_val_batches=None if validates else 0,
        num_sanity_val_steps=0,
        callbacks=callbacks,
        logger=TensorBoardLogger(logs.parent, "", logs.name, default_hp_metric=False) if logs else False,
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
    )


def run_trainer(trainer: Trainer, module: LightningModule, data: LightningDataModule) -> None:
    try:
        trainer.fit(module, datamodule=data)
    except SystemExit as stop:
        # Lightning turns Ctrl-C into exit(1), and SIGTERM into an exit that looks like success.
        if trainer.received_sigterm or stop.code == 128 + signal.SIGTERM:
            raise SystemExit(128 + signal.SIGTERM) from None
        raise KeyboardInterrupt from None
    if not all(torch.isfinite(tensor).all() for tensor in module.parameters()):
        raise HarError("The weights became NaN or infinite in the last step. Lower training.learning_rate.")
