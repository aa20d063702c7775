"""Early stopping that remembers the best epoch's weights."""

from collections.abc import Mapping, Sequence

from torch import Tensor, nn


def best_epoch(history: Sequence[Mapping[str, float]]) -> int | None:
    """The first epoch with the lowest validation loss, counted from 1."""
    losses = [scores["val/loss"] for scores in history if "val/loss" in scores]
    return losses.index(min(losses)) + 1 if losses else None


class EarlyStopping:
    """The best weights stay on the device."""

    def __init__(self, patience: int) -> None:
        self.patience = patience
        self.weights: dict[str, Tensor] = {}

    def should_stop(self, history: Sequence[Mapping[str, float]], network: nn.Module) -> bool:
        best = best_epoch(history)
        if best == len(history):
            self.weights = {name: tensor.clone() for name, tensor in network.state_dict().items()}
        return best is not None and len(history) - best >= self.patience
