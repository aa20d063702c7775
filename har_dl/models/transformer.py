"""A compact transformer in the frame of the per-sensor networks."""

import math

import torch
from einops import rearrange
from torch import Tensor, nn

from har_dl.config import Count, Fraction
from har_dl.messages import HarError
from har_dl.models.branches import BranchNetwork
from har_dl.models.network import Shapes


class Transformer(BranchNetwork):
    """Per sensor: a small transformer encoder over patches of the window, averaged."""

    def __init__(
        self,
        shapes: Shapes,
        classes: int,
        *,
        width: Count = 32,
        depth: Count = 2,
        heads: Count = 2,
        patches: Count = 16,
        dropout: Fraction = 0.1,
        sensor_dropout: Fraction = 0.0,
    ) -> None:
        if width % heads:
            raise HarError(f"model.width ({width}) must be a multiple of model.heads ({heads}).")

        def branch(shape: tuple[int, int]) -> tuple[nn.Module, int]:
            return _Encoder(shape, width, depth, heads, patches), width

        super().__init__(shapes, classes, branch, dropout, sensor_dropout)


class _Encoder(nn.Module):
    def __init__(self, shape: tuple[int, int], width: int, depth: int, heads: int, patches: int) -> None:
        super().__init__()
        length, channels = shape
        # A number of patches, not a size, so that attention costs the same at any rate.
        self.patch = math.ceil(length / patches)
        self.padding = -length % self.patch
        self.project = nn.Linear(self.patch * channels, width)
        self.positions = nn.Parameter(0.02 * torch.randn(math.ceil(length / self.patch), width))
        self.layers = nn.Sequential(
            *(
                nn.TransformerEncoderLayer(
                    width, heads, 2 * width, 0.0, "gelu", batch_first=True, norm_first=True
                )
                for _ in range(depth)
            ),
            nn.LayerNorm(width),
        )

    def forward(self, signal: Tensor) -> Tensor:
        if self.padding:
            signal = nn.functional.pad(signal, (0, 0, 0, self.padding))
        patches = rearrange(
            signal, "batch (patch time) channels -> batch patch (time channels)", time=self.patch
        )
        return self.layers(self.project(patches) + self.positions).mean(dim=1)
