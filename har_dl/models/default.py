"""The default network: a small convolutional one that sees both a window's level and its shape."""

from collections.abc import Mapping
from typing import ClassVar

import torch
from torch import Tensor, nn

from har_dl.config import Count, Fraction
from har_dl.models.layers import as_image, channels_last, stack
from har_dl.models.network import Network, Shapes

# In training deviations: a window much quieter than this is not blown up to full size.
_DEVIATION_FLOOR = 0.01


class DefaultNetwork(Network):
    """Strided convolutions, pooled over time, beside each channel's mean and log deviation.

    Sensors with windows of one length share a trunk, which can then relate their channels sample by
    sample. Each other length gets its own, so no sensor is resampled to fit.
    """

    # Batch norm bears a rate that the other networks do not.
    recipe: ClassVar[Mapping[str, float]] = {
        "epochs": 16,
        "training.batch_size": 128,
        "training.learning_rate": 0.015,
    }

    def __init__(
        self,
        shapes: Shapes,
        classes: int,
        *,
        width: Count = 32,
        depth: Count = 4,
        kernel: Count = 5,
        dropout: Fraction = 0.1,
    ) -> None:
        super().__init__()
        groups: dict[int, list[str]] = {}
        for name, (length, _) in shapes.items():
            groups.setdefault(length, []).append(name)
        self.groups = list(groups.values())
        self.trunks = nn.ModuleList()
        features = 0
        for names in self.groups:
            trunk = Trunk(sum(shapes[name][1] for name in names), width, depth, kernel)
            self.trunks.append(trunk)
            features += trunk.features
        self.dropout = nn.Dropout(dropout)
        self.head = nn.Linear(features, classes)

    def embed(self, batch: Mapping[str, Tensor]) -> Tensor:
        parts = [trunk(stack(batch, names)) for names, trunk in zip(self.groups, self.trunks, strict=True)]
        return self.dropout(torch.cat(parts, dim=1))


class Trunk(nn.Module):
    """With several `members`, each has its own share of every layer's channels."""

    def __init__(self, channels: int, width: int, depth: int, kernel: int, members: int = 1) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        inputs = 2 * channels
        for layer in range(depth):
            last = layer == depth - 1
            outputs = members * (2 * width if last else width if layer == 0 else 3 * width // 2)
            groups = members if layer else 1  # all members read the same signal
            stride, padding = (1, 1 if last else 2), (0, kernel // 2)
            layers += [
                nn.Conv2d(inputs, outputs, (1, kernel), stride, padding, groups=groups, bias=False),
                nn.BatchNorm2d(outputs),
                nn.ReLU(inplace=True),
            ]
            inputs = outputs
        self.layers = channels_last(layers)
        self.features = inputs + 2 * channels

    def forward(self, signal: Tensor) -> Tensor:
        return torch.cat(self.parts(signal), dim=1)

    def parts(self, signal: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        mean = signal.mean(dim=1, keepdim=True)
        centred = signal - mean
        deviation = centred.square().mean(dim=1, keepdim=True).sqrt() + _DEVIATION_FLOOR
        both = torch.cat([signal, centred / deviation], dim=2)
        pooled = self.layers(as_image(both)).mean(dim=(2, 3))
        return pooled, mean[:, 0], deviation[:, 0].log()
