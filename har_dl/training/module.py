"""The LightningModule around a network. No step reads a value back from the device."""

import math
import time
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from lightning.pytorch import LightningModule
from lightning.pytorch.utilities.types import OptimizerLRScheduler
from torch import Tensor
from torch.nn.functional import cross_entropy
from torchmetrics.functional.classification import multiclass_accuracy, multiclass_f1_score

from har_dl.config import TrainingConfig
from har_dl.loading.batches import Batch
from har_dl.messages import HarError
from har_dl.models.network import Network
from har_dl.results.fit import History
from har_dl.training.distributed import SINGLE_PROCESS, World
from har_dl.training.recipes import build_optimizer, one_cycle
from har_dl.training.runtime import seed_torch


class _Step(NamedTuple):
    losses: Tensor
    predicted: Tensor
    labels: Tensor


class ClassifierModule(LightningModule):
    """`history` gains one entry of plain numbers per epoch. A resumed training starts with some."""

    class_weights: Tensor

    def __init__(
        self,
        network: Network,
        config: TrainingConfig,
        class_counts: Sequence[int],
        seed: int = 0,
        world: World = SINGLE_PROCESS,
    ) -> None:
        super().__init__()
        self.network = network
        # Only training's batches have one fixed shape, so only they are worth compiling for.
        self._train_logits = (
            torch.compile(network.member_logits, dynamic=False) if config.compile else network.member_logits
        )
        self.config = config
        self.seed = seed
        self.world = world
        self.history: History = []
        self.epoch_seconds = self._epoch_began = 0.0
        self.optimizer_state: dict[str, Any] | None = None
        counts = torch.tensor(class_counts, dtype=torch.float32)
        balanced = config.class_weights == "balanced"
        self.register_buffer("class_weights", counts.mean() / counts if balanced else torch.ones_like(counts))
        self._steps: dict[str, list[_Step]] = {"train": [], "val": []}

    def on_train_epoch_start(self) -> None:
        self._epoch_began = time.perf_counter()
        # Dropout then follows from the epoch alone, so a resumed run needs no generator's state.
        entropy = np.random.SeedSequence([self.seed, len(self.history), self.world.rank, 1])
        seed_torch(int(entropy.generate_state(1)[0]), self.device)
        if self.config.schedule == "decay-on-rise":
            rises = sum(
                after["train/loss"] > before["train/loss"] for before, after in pairwise(self.history)
            )
            for group in self.trainer.optimizers[0].param_groups:
                group["lr"] = self.config.peak_rate * self.config.decay**rises

    def training_step(self, batch: Batch, batch_index: int) -> Tensor:
        return self._step(batch, "train")

    def optimizer_zero_grad(self, epoch: int, batch_idx: int, optimizer: torch.optim.Optimizer) -> None:
        # The optimiser's own method spends longer on its profiling and compiling guards than on this.
        for group in optimizer.param_groups:
            for parameter in group["params"]:
                parameter.grad = None

    def on_train_batch_end(self, outputs: Any, batch: Batch, batch_idx: int) -> None:
        # Batch-norm statistics drift apart between ranks, and only matter once the epoch is over.
        if self.world.size > 1 and batch_idx + 1 == self.trainer.num_training_batches:
            for buffer in self.network.buffers():
                torch.distributed.broadcast(buffer, src=0)

    def validation_step(self, batch: Batch, batch_index: int) -> Tensor:
        return self._step(batch, "val")

    def finish_epoch(self) -> None:
        scores = self._summarize("train") | self._summarize("val")
        self.epoch_seconds = time.perf_counter() - self._epoch_began
        scores["learning_rate"] = self.trainer.optimizers[0].param_groups[0]["lr"]
        self.history.append({"epoch": len(self.history) + 1, **scores})
        if self.logger:
            self.logger.log_metrics(scores, step=len(self.history))

    def configure_optimizers(self) -> OptimizerLRScheduler:
        optimizer = build_optimizer(self.network.parameters(), self.config, self.device)
        if self.optimizer_state:
            # The groups are made afresh, as the device may differ from the one that saved them.
            optimizer.load_state_dict(optimizer.state_dict() | {"state": self.optimizer_state})
        if self.config.schedule != "one-cycle":
            return optimizer
        # Counted here, because the Trainer's own estimate starts a pass over the batches.
        per_epoch = len(self.trainer.datamodule.train_dataloader())  # type: ignore[attr-defined]
        done = per_epoch * len(self.history)
        steps = done + per_epoch * (self.trainer.max_epochs or 1)
        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, lambda step: one_cycle(done + step, steps))
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def _step(self, batch: Batch, stage: str) -> Tensor:
        logits = (self._train_logits if stage == "train" else self.network.member_logits)(batch.inputs)
        if logits.ndim == 2:
            losses = self._losses(logits, batch.labels)
        else:
            losses = self._losses(logits.flatten(0, 1), batch.labels.repeat(len(logits)))
            logits, losses = logits.sum(dim=0), losses.view(len(logits), -1).mean(dim=0)
        # Weighted by window: cross_entropy's own `weight` would also pull the smoothing towards rare classes.
        if self.config.class_weights == "balanced":
            losses = losses * self.class_weights[batch.labels]
        # torchmetrics' updates wait for the device, so they see the epoch once, at its end.
        self._steps[stage].append(_Step(losses.detach(), logits.argmax(dim=1), batch.labels))
        return losses.mean()

    def _losses(self, logits: Tensor, labels: Tensor) -> Tensor:
        return cross_entropy(logits, labels, label_smoothing=self.config.label_smoothing, reduction="none")

    def _summarize(self, stage: str) -> dict[str, float]:
        """Over all ranks, so that they all make the same decisions."""
        steps, self._steps[stage] = self._steps[stage], []
        if not steps:
            return {}
        own = [torch.cat(column).cpu() for column in zip(*steps, strict=True)]
        losses, predicted, labels = map(torch.cat, zip(*self.world.all_gather(own), strict=True))
        loss = float(losses.mean())
        if not math.isfinite(loss):
            raise HarError(
                f"The {stage} loss became NaN or infinite in epoch {len(self.history) + 1}. "
                f"Lower training.learning_rate (now {self.config.peak_rate:g}), "
                "set training.precision=32, or look for extreme values with `har-dl inspect --plot`."
            )
        classes = len(self.class_weights)
        f1 = multiclass_f1_score(predicted, labels, classes, average="none")
        return {
            f"{stage}/loss": loss,
            f"{stage}/accuracy": float(multiclass_accuracy(predicted, labels, classes, average="micro")),
            f"{stage}/macro_f1": float(f1[labels.unique()].mean()),
        }
