"""The dense networks of Saez et al. 2017."""

from collections.abc import Iterable, Mapping

import torch
from torch import Tensor, nn

from har_dl.config import Fraction, Sizes
from har_dl.features.registry import CHANNEL_FEATURES, channel_features
from har_dl.messages import unknown
from har_dl.models.network import Network, Shapes


class Dnn(Network):
    """Dense layers on a feature set, which is scaled to [0, 1] over the training windows."""

    lowest: Tensor
    span: Tensor

    def __init__(
        self,
        shapes: Shapes,
        classes: int,
        *,
        features: str = "saez",
        hidden: Sizes = [280],  # noqa: B006
        dropout: Fraction = 0.5,
    ) -> None:
        super().__init__()
        if features not in CHANNEL_FEATURES:
            raise unknown("feature set for dnn:", features, CHANNEL_FEATURES)
        self.sensors = list(shapes)
        self.feature_set = features
        size = self._features({name: torch.zeros(1, *shape) for name, shape in shapes.items()}).shape[1]
        self.register_buffer("lowest", torch.zeros(size))
        self.register_buffer("span", torch.ones(size))
        self.layers = nn.Sequential()
        for outputs in hidden:
            self.layers.extend([nn.Linear(size, outputs), nn.ReLU(), nn.Dropout(dropout)])
            size = outputs
        self.head = nn.Linear(size, classes)

    @torch.no_grad()
    def prepare(self, batches: Iterable[Mapping[str, Tensor]]) -> None:
        lows, highs = zip(*(self._features(batch).aminmax(dim=0) for batch in batches), strict=True)
        lowest, highest = torch.stack(lows).amin(dim=0), torch.stack(highs).amax(dim=0)
        self.lowest.copy_(lowest)
        # A feature that varies by rounding alone must not be blown up.
        self.span.copy_(torch.where(highest - lowest > 1e-4, highest - lowest, 1.0))

    def embed(self, batch: Mapping[str, Tensor]) -> Tensor:
        return self.layers((self._features(batch) - self.lowest) / self.span)

    def _features(self, batch: Mapping[str, Tensor]) -> Tensor:
        return channel_features(self.feature_set, {name: batch[name] for name in self.sensors})
