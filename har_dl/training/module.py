"""The training step and the scores of an epoch. No step reads a value back from the device."""

import math
import time
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import torch
from lightning.pytorch import LightningModule
from lightning.pytorch.utilities.types import OptimizerLRScheduler
from torch import Tensor, nn
from torch.nn.functional import cross_entropy
from torchmetrics.functional.classification import multiclass_accuracy, multiclass_f1_score

from har_dl.config import TrainingConfig
from har_dl.loading.batches import Batch
from har_dl.messages import HarError
from har_dl.models.network import Network
from har_dl.results.fit import History
from har_dl.training.compiling import compiled
from har_dl.training.distributed import SINGLE_PROCESS, World
from har_dl.training.recipes import build_optimizer, one_cycle_of


class StepResult(NamedTuple):
    losses: Tensor
    predicted: Tensor
    labels: Tensor


class ResumableModule(LightningModule):
    """`history` gains one entry of plain numbers per epoch. A resumed training starts with some."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network
        self.history: History = []
        self.epoch_seconds = 0.0
        self.optimizer_state: dict[str, Any] | None = None

    def share_statistics(self, part: nn.Module) -> None:
        """Batch-norm statistics drift apart between ranks, and only matter once the epoch is over."""
        if self.trainer.world_size > 1:
            for buffer in part.buffers():
                torch.distributed.broadcast(buffer, src=0)

    def check_finite(self, loss: float, stage: str, config: TrainingConfig) -> None:
        if not math.isfinite(loss):
            raise HarError(
                f"The {stage} loss became NaN or infinite in epoch {len(self.history) + 1}. "
                f"Lower training.learning_rate (now {config.peak_rate:g}), "
                "set training.precision=32, or look for extreme values with `har-dl inspect --plot`."
            )


class ClassifierModule(ResumableModule):
    network: Network
    class_weights: Tensor

    def __init__(self, network: Network, config: TrainingConfig, class_counts: Sequence[int]) -> None:
        super().__init__(network)
        # Only training's batches have one fixed shape, so only they are worth compiling for.
        self._compiled = compiled(network.member_logits) if config.compile else None
        self.config = config
        self._epoch_began = 0.0
        counts = torch.tensor(class_counts, dtype=torch.float32)
        balanced = config.class_weights == "balanced"
        self.register_buffer("class_weights", counts.mean() / counts if balanced else torch.ones_like(counts))
        self._world = SINGLE_PROCESS
        self._steps: dict[str, list[StepResult]] = {"train": [], "val": [], "test": []}
        self._scores: dict[str, dict[str, float]] = {}

    def forward(self, inputs: Mapping[str, Tensor]) -> Tensor:
        return self.network(inputs)

    def setup(self, stage: str) -> None:
        self._world = World(self.trainer.global_rank, self.trainer.world_size)
        self._steps = {stage: [] for stage in self._steps}

    def on_train_epoch_start(self) -> None:
        self._epoch_began, self._scores = time.perf_counter(), {}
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
        # Callbacks hear of an epoch's end before the module does, and should find its scores by then.
        trainer = self.trainer
        if (
            batch_idx + 1 == trainer.num_training_batches
            or trainer.should_stop
            or trainer.global_step == trainer.max_steps
        ):
            self._finish_training_steps()

    def on_train_epoch_end(self) -> None:
        if self._steps["train"]:
            self._finish_training_steps()
        self.epoch_seconds = time.perf_counter() - self._epoch_began
        scores = self._scores.get("train", {}) | self._scores.get("val", {})
        self.history.append({"epoch": len(self.history) + 1, **scores, "learning_rate": self._rate()})
        self.log("learning_rate", self._rate(), batch_size=1)

    def validation_step(self, batch: Batch, batch_index: int) -> Tensor:
        return self._step(batch, "val")

    def on_validation_epoch_end(self) -> None:
        if self.trainer.sanity_checking:
            self._steps["val"].clear()
        else:
            self._log_scores("val")

    def test_step(self, batch: Batch, batch_index: int) -> Tensor:
        return self._step(batch, "test")

    def on_test_epoch_end(self) -> None:
        self._log_scores("test")

    def predict_step(self, batch: Batch, batch_index: int) -> Tensor:
        return self(batch.inputs).float().softmax(dim=1)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["history"] = self.history

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.history = list(checkpoint.get("history", []))

    def configure_optimizers(self) -> OptimizerLRScheduler:
        trainer = self.trainer
        config = self.config.model_copy(
            update={"clip_norm": trainer.gradient_clip_val or self.config.clip_norm}
        )
        optimizer = build_optimizer(self.network.parameters(), config, self.device, self.optimizer_state)
        if config.schedule != "one-cycle":
            return optimizer
        if not 0 <= (steps := self.total_steps()) < math.inf:
            raise HarError(
                "The one-cycle schedule needs to know how long training lasts. Give the Trainer max_epochs "
                "or max_steps, or set training.schedule=constant."
            )
        return one_cycle_of(optimizer, trainer.global_step, int(steps))

    def total_steps(self) -> float:
        return self.trainer.estimated_stepping_batches

    def configure_gradient_clipping(
        self,
        optimizer: torch.optim.Optimizer,
        gradient_clip_val: float | None = None,
        gradient_clip_algorithm: str | None = None,
    ) -> None:
        if limit := self.config.clip_norm if gradient_clip_val is None else gradient_clip_val:
            self.clip_gradients(optimizer, limit, gradient_clip_algorithm)

    def scored(self, batch: Batch, stage: str) -> tuple[Tensor, Tensor]:
        """Each window's loss and predicted class."""
        logits = ((stage == "train" and self._compiled) or self.network.member_logits)(batch.inputs)
        if logits.ndim == 2:
            losses = self._losses(logits, batch.labels)
        else:
            losses = self._losses(logits.flatten(0, 1), batch.labels.repeat(len(logits)))
            logits, losses = logits.sum(dim=0), losses.view(len(logits), -1).mean(dim=0)
        # Weighted by window: cross_entropy's own `weight` would also pull the smoothing towards rare classes.
        if self.config.class_weights == "balanced":
            losses = losses * self.class_weights[batch.labels]
        return losses, logits.argmax(dim=1)

    def _step(self, batch: Batch, stage: str) -> Tensor:
        losses, predicted = self.scored(batch, stage)
        # torchmetrics' updates wait for the device, so they see the epoch once, at its end.
        self._steps[stage].append(StepResult(losses.detach(), predicted, batch.labels))
        return losses.mean()

    def _losses(self, logits: Tensor, labels: Tensor) -> Tensor:
        return cross_entropy(logits, labels, label_smoothing=self.config.label_smoothing, reduction="none")

    def _rate(self) -> float:
        return self.trainer.optimizers[0].param_groups[0]["lr"]

    def _finish_training_steps(self) -> None:
        self.share_statistics(self.network)
        self._log_scores("train")

    def _log_scores(self, stage: str) -> None:
        self._scores[stage] = self._summarize(stage)
        for name, score in self._scores[stage].items():
            self.log(name, score, prog_bar=name.endswith("loss"), on_step=False, on_epoch=True, batch_size=1)

    def _summarize(self, stage: str) -> dict[str, float]:
        """Over all ranks, so that they all make the same decisions."""
        steps, self._steps[stage] = self._steps[stage], []
        own = [torch.cat(column).cpu() for column in zip(*steps, strict=True)]
        if not (everyones := [columns for columns in self._world.all_gather(own) if columns]):
            return {}
        losses, predicted, labels = map(torch.cat, zip(*everyones, strict=True))
        loss = float(losses.mean())
        self.check_finite(loss, stage, self.config)
        classes = len(self.class_weights)
        f1 = multiclass_f1_score(predicted, labels, classes, average="none")
        return {
            f"{stage}/loss": loss,
            f"{stage}/accuracy": float(multiclass_accuracy(predicted, labels, classes, average="micro")),
            f"{stage}/macro_f1": float(f1[labels.unique()].mean()),
        }
