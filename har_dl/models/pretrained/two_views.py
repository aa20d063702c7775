"""A trained network and the pretrained view, under one linear head."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from har_dl.models.network import Network
from har_dl.models.pretrained.view import PretrainedView


class TwoViews(Network):
    """A mix of two linear heads is one linear head on the joined embeddings, so it is fine-tuned as one.

    `network` sees the device's own axes, and gives up its head. The general model has no such network.
    """

    def __init__(self, network: Network | None, view: PretrainedView, classes: int) -> None:
        super().__init__()
        self.network, self.view = network, view
        features = view.features + (network.head.in_features if network else 0)
        self.head = nn.utils.skip_init(nn.Linear, features, classes)
        if network:
            del network.head

    def embed(self, batch: Mapping[str, Tensor]) -> Tensor:
        pretrained = self.view(batch)
        return torch.cat([self.network.embed(batch), pretrained], dim=1) if self.network else pretrained
