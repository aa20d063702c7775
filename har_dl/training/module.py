"""The LightningModule around a network. No step reads a value back from the device."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from lightning.pytorch import LightningModule
from lightning.pytorch.utilities.types import OptimizerLRScheduler
from torch import Tensor
from torchmetrics.functional.classification import multiclass_accuracy, multiclass_f1_score

from har_dl.config import TrainingConfig
from har_dl.data.batches import Batch
from har_dl.messages import HarError
from har_dl.models.network import Network
from har_dl.training.recipes import build_optimizer, one_cycle
from har_dl.training.runtime import seed_torch


class _Step(NamedTuple):
    losses: Tensor
    predicted: Tensor
    labels: Tensor


class ClassifierModule(LightningModule):
    """`history` gains one entry of plain numbers per epoch."""

    class_weights: Tensor

    def __init__(
        self, network: Network, config: TrainingConfig, class_counts: Sequence[int], seed: int = 0
    ) -> None:
        super().__init__()
        self.network = network
        self.config = config
        self.seed = seed
        self.history: list[dict[str, float]] = []
        counts = torch.tensor(class_counts, dtype=torch.float32)
        balanced = config.class_weights == "balanced"
        self.register_buffer("class_weights", counts.mean() / counts if balanced else torch.ones_like(counts))
        self._steps: dict[str, list[_Step]] = {"train": [], "val": []}
        self._epoch_scores: dict[str, float] = {}
        self._rises = 0

    def on_train_epoch_start(self) -> None:
        # Dropout then follows from the epoch alone, so a resumed run needs no generator's state.
        entropy = np.random.SeedSequence([self.seed, len(self.history), self.global_rank, 1])
        seed_torch(int(entropy.generate_state(1)[0]), self.device)

    def training_step(self, batch: Batch, batch_index: int) -> Tensor:
        return self._step(batch, "train")

    def validation_step(self, batch: Batch, batch_index: int) -> Tensor:
        return self._step(batch, "val")

    def on_validation_epoch_end(self) -> None:
        self._summarize("train")
        self._summarize("val")
        self.log("val/loss", self._epoch_scores["val/loss"], logger=False)

    def on_train_epoch_end(self) -> None:
        self._summarize("train")
        scores, self._epoch_scores = self._epoch_scores, {}
        groups = self.trainer.optimizers[0].param_groups
        scores["learning_rate"] = groups[0]["lr"]
        rose = bool(self.history) and scores["train/loss"] > self.history[-1]["train/loss"]
        if rose and self.config.schedule == "decay-on-rise":
            self._rises += 1
            # The scheduler has already set the rate for the next step.
            for group in groups:
                group["lr"] *= self.config.decay
        self.history.append({"epoch": self.current_epoch + 1, **scores})
        if self.logger:
            self.logger.log_metrics(scores, step=self.current_epoch + 1)

    def configure_optimizers(self) -> OptimizerLRScheduler:
        optimizer = build_optimizer(self.network.parameters(), self.config, self.device)
        # Counted here, because the Trainer's own estimate starts a pass over the batches.
        steps = len(self.trainer.datamodule.train_dataloader()) * self.trainer.max_epochs  # type: ignore
        share = {
            "one-cycle": lambda step: one_cycle(step, steps),
            "constant": lambda step: 1.0,
            "decay-on-rise": lambda step: self.config.decay**self._rises,
        }[self.config.schedule]
        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, share)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def _step(self, batch: Batch, stage: str) -> Tensor:
        logits = self.network(batch.inputs)
        losses = torch.nn.functional.cross_entropy(
            logits, batch.labels, label_smoothing=self.config.label_smoothing, reduction="none"
        )
        # Weighted by window: cross_entropy's own `weight` would also pull the smoothing towards rare classes.
        losses = losses * self.class_weights[batch.labels]
        # torchmetrics' updates wait for the device, so they see the epoch once, at its end.
        self._steps[stage].append(_Step(losses.detach(), logits.detach().argmax(dim=1), batch.labels))
        return losses.mean()

    def _summarize(self, stage: str) -> None:
        steps, self._steps[stage] = self._steps[stage], []
        if not steps:
            return
        losses, predicted, labels = (torch.cat(column).cpu() for column in zip(*steps, strict=True))
        loss = float(losses.mean())
        if not math.isfinite(loss):
            raise HarError(
                f"The {stage} loss became NaN or infinite in epoch {self.current_epoch + 1}. "
                f"Lower training.learning_rate (now {self.config.peak_rate:g}), "
                "set training.precision=32, or look for extreme values with `har-dl inspect --plot`."
            )
        classes = len(self.class_weights)
        f1 = multiclass_f1_score(predicted, labels, classes, average="none")
        self._epoch_scores |= {
            f"{stage}/loss": loss,
            f"{stage}/accuracy": float(multiclass_accuracy(predicted, labels, classes, average="micro")),
            f"{stage}/macro_f1": float(f1[labels.unique()].mean()),
        }
