"""What every network has in common."""

from collections.abc import Iterable, Mapping
from typing import ClassVar

from torch import Tensor, nn

# Each sensor's window as (samples, channels).
Shapes = Mapping[str, tuple[int, int]]


class Network(nn.Module):
    """The base of the networks: an embedding and a linear head, from windows to logits.

    A subclass is built as `Subclass(shapes, classes, **settings)`, sets `head`, and defines `embed`, which
    takes `{sensor: [batch, samples, channels]}`. Its keyword-only arguments, with their annotations and
    defaults, are the `model.*` keys of a config.

    Attributes
    ----------
    head : torch.nn.Linear
        From the embedding to the logits. Fine-tuning replaces it.
    stacked : bool
        Set it to have all sensors brought to one rate.
    recipe : mapping
        The network's own defaults for `epochs` and the `training.*` keys.

    Examples
    --------
    >>> class Means(har_dl.Network):
    ...     def __init__(self, shapes, classes):
    ...         super().__init__()
    ...         self.head = torch.nn.Linear(sum(channels for _, channels in shapes.values()), classes)
    ...
    ...     def embed(self, batch):
    ...         return torch.cat([signal.mean(dim=1) for signal in batch.values()], dim=1)
    >>> har_dl.train(model=Means)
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
