"""The LightningModule of a pretraining. No step reads a value back from the device."""

import torch
from lightning.pytorch.utilities.types import OptimizerLRScheduler
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, mse_loss

from har_dl.models.pretrained.encoder import Encoder
from har_dl.pretraining import targets
from har_dl.pretraining.batches import CorpusBatch
from har_dl.pretraining.corpus import IGNORED, Source
from har_dl.pretraining.settings import PretrainConfig
from har_dl.training.module import ResumableModule
from har_dl.training.recipes import build_optimizer, one_cycle_of

_DROPOUT = 0.1
_LOSSES = ("train/loss", "train/label_loss", "train/ready_head_loss", "train/self_supervised_loss")


class EncoderWithHeads(nn.Module):
    """One linear layer holds a head for each source, the ready head, and the self-supervised head."""

    foreign_classes: Tensor

    def __init__(self, encoder: Encoder, sources: list[Source], ready_classes: int) -> None:
        super().__init__()
        owners = torch.tensor([n for n, source in enumerate(sources) for _ in source.windows.classes])
        self.encoder, self.sizes = encoder, [len(owners), ready_classes, targets.COUNT]
        self.dropout = nn.Dropout(_DROPOUT)
        self.heads = nn.Linear(encoder.features, sum(self.sizes))
        # Two data sets may have two names for one activity, so their classes must not compete.
        self.register_buffer("foreign_classes", torch.arange(len(sources))[:, None] != owners)

    def forward(self, signals: Tensor, sources: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        outputs = self.heads(self.dropout(self.encoder.pooled(signals))).float()
        logits, ready_logits, statistics = outputs.split(self.sizes, dim=1)
        return logits.masked_fill(self.foreign_classes[sources], -1e4), ready_logits, statistics


class PretrainingModule(ResumableModule):
    network: EncoderWithHeads

    def __init__(self, network: EncoderWithHeads, config: PretrainConfig) -> None:
        super().__init__(network)
        self.config = config
        self._losses: list[Tensor] = []

    def training_step(self, batch: CorpusBatch, batch_index: int) -> Tensor:
        logits, ready_logits, statistics = self.network(batch.signals, batch.sources)
        losses = torch.stack(
            [
                _labelled_loss(logits, batch.labels),
                _labelled_loss(ready_logits, batch.ready_labels, self.config.training.label_smoothing),
                self.config.pretrain.self_supervision * mse_loss(statistics, batch.statistics),
            ]
        )
        self._losses.append(losses.detach())
        return losses.sum()

    def on_train_epoch_end(self) -> None:
        losses, self._losses = torch.stack(self._losses).mean(dim=0), []
        parts = self.trainer.strategy.reduce(losses).tolist()
        self.check_finite(sum(parts), "train", self.config.training)
        self.share_statistics(self.network.encoder)
        scores = dict(zip(_LOSSES, [sum(parts), *parts], strict=True))
        rate = self.trainer.optimizers[0].param_groups[0]["lr"]
        self.history.append({"epoch": len(self.history) + 1, **scores, "learning_rate": rate})

    def configure_optimizers(self) -> OptimizerLRScheduler:
        optimizer = build_optimizer(
            self.parameters(), self.config.training, self.device, self.optimizer_state
        )
        return one_cycle_of(optimizer, self.trainer.global_step, int(self.trainer.estimated_stepping_batches))


def _labelled_loss(logits: Tensor, labels: Tensor, smoothing: float = 0.0) -> Tensor:
    """The mean over the labelled windows, and zero if there are none."""
    if not logits.shape[1]:
        return logits.sum()
    total = cross_entropy(logits, labels, ignore_index=IGNORED, reduction="sum", label_smoothing=smoothing)
    return total / (labels != IGNORED).sum().clamp(min=1)
