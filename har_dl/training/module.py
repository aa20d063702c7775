"""The LightningModule around a network. No step reads a value back from the device."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from lightning.pytorch import LightningModule
from lightning.pytorch.utilities.types import OptimizerLRScheduler
from torch import Tensor
from torchmetrics.functional.classification import multiclass_accuracy, multiclass_f1_score

from har_dl.config import TrainingConfig
from har_dl.data.batches import Batch
from har_dl.messages import HarError
from har_dl.models.network import Network

_WARM_UP_SHARE = 0.25


class _Step(NamedTuple):
    losses: Tensor
    predicted: Tensor
    labels: Tensor


class ClassifierModule(LightningModule):
    """`history` gains one entry of plain numbers per epoch."""

    class_weights: Tensor

    def __init__(self, network: Network, config: TrainingConfig, class_counts: Sequence[int]) -> None:
        super().__init__()
        self.network = network
        self.config = config
        self.history: list[dict[str, float]] = []
        counts = torch.tensor(class_counts, dtype=torch.float32)
        balanced = config.class_weights == "balanced"
        self.register_buffer("class_weights", counts.mean() / counts if balanced else torch.ones_like(counts))
        self._steps: dict[str, list[_Step]] = {"train": [], "val": []}
        self._epoch_scores: dict[str, float] = {}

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
        self.history.append({"epoch": self.current_epoch + 1, **scores})
        if self.logger:
            rate = self.trainer.optimizers[0].param_groups[0]["lr"]
            self.logger.log_metrics({**scores, "learning_rate": rate}, step=self.current_epoch + 1)

    def configure_optimizers(self) -> OptimizerLRScheduler:
        optimizer = torch.optim.AdamW(
            self.network.parameters(),
            lr=self.config.learning_rate,
            weight_decay=self.config.weight_decay,
            fused=self.device.type in ("cpu", "cuda"),
        )
        # Counted here, because the Trainer's own estimate starts a pass over the batches.
        steps = len(self.trainer.datamodule.train_dataloader()) * self.trainer.max_epochs  # type: ignore
        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, lambda step: one_cycle(step, steps))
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
                f"Lower training.learning_rate (now {self.config.learning_rate:g}), "
                "set training.precision=32, or look for extreme values with `har-dl inspect --plot`."
            )
        classes = len(self.class_weights)
        f1 = multiclass_f1_score(predicted, labels, classes, average="none")
        self._epoch_scores |= {
            f"{stage}/loss": loss,
            f"{stage}/accuracy": float(multiclass_accuracy(predicted, labels, classes, average="micro")),
            f"{stage}/macro_f1": float(f1[labels.unique()].mean()),
        }


def one_cycle(step: int, steps: int) -> float:
    """The share of the peak learning rate. Unlike torch's OneCycleLR it holds for any number of steps."""
    progress = min((step + 0.5) / steps, 1.0)
    if progress < _WARM_UP_SHARE:
        return 0.04 + 0.96 * math.sin(math.pi / 2 * progress / _WARM_UP_SHARE) ** 2
    return math.cos(math.pi / 2 * (progress - _WARM_UP_SHARE) / (1 - _WARM_UP_SHARE)) ** 2
