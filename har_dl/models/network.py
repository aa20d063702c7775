"""What every network has in common."""

from collections.abc import Iterable, Mapping
from typing import ClassVar

from torch import Tensor, nn

# Each sensor's window as (samples, channels).
Shapes = Mapping[str, tuple[int, int]]


class Network(nn.Module):
    """An embedding and a linear head, from `{sensor: [batch, time, channels]}` to logits.

    A subclass is built as `Subclass(shapes, classes, **settings)`. Its keyword-only arguments, with
    their annotations and defaults, are the `model.*` keys of a config. With `stacked` set, all sensors
    are brought to one rate. `recipe` holds its own defaults for `epochs` and `training.*` keys.
    """

    stacked: ClassVar[bool] = False
    recipe: ClassVar[Mapping[str, float]] = {}
    head: nn.Linear

    def embed(self, batch: Mapping[str, Tensor]) -> Tensor:
        raise NotImplementedError

    def forward(self, batch: Mapping[str, Tensor]) -> Tensor:
        return self.head(self.embed(batch))

    def member_logits(self, batch: Mapping[str, Tensor]) -> Tensor:
        """What is trained. An ensemble gives `[members, batch, classes]`, each with its own loss."""
        return self(batch)

    def prepare(self, batches: Iterable[Mapping[str, Tensor]]) -> None:
        """Before training, fit whatever is not learned by gradient to the training windows."""
