"""The frame of the per-sensor networks: a branch for each sensor, at that sensor's own rate."""

from collections.abc import Callable, Mapping

import torch
from torch import Tensor, nn

from har_dl.models.network import Network, Shapes

# From a sensor's (samples, channels) to its branch and the number of features that the branch gives.
BranchMaker = Callable[[tuple[int, int]], tuple[nn.Module, int]]


class BranchNetwork(Network):
    """The branches' outputs are joined, and dropout comes before the head.

    With `sensor_dropout`, a sensor may be absent, which a window of NaN marks. Its branch then gives
    zeros, and the embedding ends with a presence mask. Training hides each sensor at that rate.
    """

    def __init__(
        self, shapes: Shapes, classes: int, make_branch: BranchMaker, dropout: float, sensor_dropout: float
    ) -> None:
        super().__init__()
        self.sensors = list(shapes)
        self.sensor_dropout = sensor_dropout
        branches, features = zip(*map(make_branch, shapes.values()), strict=True)
        # A list, because a sensor's name need not be a valid name for a module.
        self.branches = nn.ModuleList(branches)
        self.dropout = nn.Dropout(dropout)
        self.head = nn.Linear(sum(features) + (len(shapes) if sensor_dropout else 0), classes)

    def embed(self, batch: Mapping[str, Tensor]) -> Tensor:
        signals = [batch[name] for name in self.sensors]
        if not self.sensor_dropout:
            parts = [branch(signal) for branch, signal in zip(self.branches, signals, strict=True)]
            return self.dropout(torch.cat(parts, dim=1))
        present = torch.stack([~signal[:, 0, 0].isnan() for signal in signals], dim=1)
        if self.training:
            present = self._thinned(present)
        parts = [
            branch(torch.where(shown[:, None, None], signal, 0.0)) * shown[:, None]
            for branch, signal, shown in zip(self.branches, signals, present.unbind(dim=1), strict=True)
        ]
        features = self.dropout(torch.cat(parts, dim=1))
        return torch.cat([features, present.to(features.dtype)], dim=1)

    def _thinned(self, present: Tensor) -> Tensor:
        draws = torch.where(present, torch.rand(present.shape, device=present.device), -1.0)
        # The highest draw always stays, so no window loses all its sensors.
        return (draws >= self.sensor_dropout) | (draws == draws.amax(dim=1, keepdim=True))
