"""Several default networks as one: the slower, more accurate preset."""

from collections.abc import Mapping
from typing import ClassVar

import torch
from einops import einsum, rearrange
from torch import Tensor, nn

from har_dl.config import Count, Fraction
from har_dl.models.default import DefaultNetwork
from har_dl.models.network import Shapes


class Ensemble(DefaultNetwork):
    """The accurate preset: default networks that learn apart, and whose logits are averaged.

    That average is a linear head on their joined embeddings, so it is fine-tuned and exported as one.
    """

    recipe: ClassVar[Mapping[str, float]] = {**DefaultNetwork.recipe, "epochs": 24}

    def __init__(
        self,
        shapes: Shapes,
        classes: int,
        *,
        members: Count = 3,
        width: Count = 32,
        depth: Count = 4,
        kernel: Count = 5,
        dropout: Fraction = 0.1,
    ) -> None:
        super().__init__(shapes, classes, width=width, depth=depth, kernel=kernel, dropout=dropout)
        self.members = members
        for _ in range(members - 1):
            other = DefaultNetwork(shapes, classes, width=width, depth=depth, kernel=kernel)
            self.groups += other.groups
            self.trunks += other.trunks
        self.head = nn.Linear(members * self.head.in_features, classes)

    def member_logits(self, batch: Mapping[str, Tensor]) -> Tensor:
        embeddings = rearrange(
            self.embed(batch), "batch (member part) -> member batch part", member=self.members
        )
        weights = rearrange(self.head.weight, "label (member part) -> member label part", member=self.members)
        shares = einsum(embeddings, weights, "member batch part, member label part -> member batch label")
        return torch.add(self.head.bias, shares, alpha=self.members)
