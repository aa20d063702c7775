"""Several default networks as one: the slower, more accurate preset."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import torch
from einops import einsum, rearrange
from torch import Tensor, nn

from har_dl.config import Count, Fraction
from har_dl.models.default import DefaultNetwork, Trunk
from har_dl.models.layers import stack
from har_dl.models.network import Shapes


class Ensemble(DefaultNetwork):
    """The accurate preset: default networks that learn apart, and whose logits are averaged.

    That average is a linear head on their joined embeddings, so it is fine-tuned and exported as one.
    The members are the groups of grouped convolutions, so a step has as many operators for any number.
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
        # Each member starts as a default network would.
        for _ in range(members - 1):
            self.trunks += DefaultNetwork(shapes, classes, width=width, depth=depth, kernel=kernel).trunks
        self.head = nn.Linear(members * self.head.in_features, classes)
        apart = self.state_dict()
        with torch.random.fork_rng(devices=[]):
            channels = [sum(shapes[name][1] for name in names) for names in self.groups]
            self.trunks = nn.ModuleList(Trunk(each, width, depth, kernel, members) for each in channels)
        self.load_state_dict(apart)

    def embed(self, batch: Mapping[str, Tensor]) -> Tensor:
        parts = []
        for names, trunk in zip(self.groups, self.trunks.children(), strict=True):
            assert isinstance(trunk, Trunk)
            pooled, *levels = trunk.parts(stack(batch, names))
            parts.append(pooled.unflatten(1, (self.members, -1)))
            parts += [level[:, None].expand(-1, self.members, -1) for level in levels]
        return self.dropout(torch.cat(parts, dim=2).flatten(1))

    def member_logits(self, batch: Mapping[str, Tensor]) -> Tensor:
        embeddings = rearrange(
            self.embed(batch), "batch (member part) -> member batch part", member=self.members
        )
        weights = rearrange(self.head.weight, "label (member part) -> member label part", member=self.members)
        shares = einsum(embeddings, weights, "member batch part, member label part -> member batch label")
        return torch.add(self.head.bias, shares, alpha=self.members)

    def grouped_optimizer_state(self, state: dict[Any, Any]) -> dict[Any, Any]:
        """`state` for these parameters, if it is of the first release, which kept each member's apart."""
        own = len(list(self.trunks.parameters()))
        if len(state) <= len(list(self.parameters())):
            return state
        entries = [state[number] for number in sorted(state)]
        apart, head = entries[: own * self.members], entries[own * self.members :]
        grouped = [
            {key: _joined([each[key] for each in apart[n::own]]) for key in apart[n]} for n in range(own)
        ]
        return dict(enumerate([*grouped, *head]))

    def _load_from_state_dict(self, state_dict: dict[str, Any], prefix: str, *rest: Any, **more: Any) -> None:
        """Also takes the first release's weights, which had trunks for each member in turn."""
        count = len(self.trunks)
        for name in self.trunks.state_dict():
            trunk, _, layer = name.partition(".")
            keys = [f"{prefix}trunks.{member * count + int(trunk)}.{layer}" for member in range(self.members)]
            if all(key in state_dict for key in keys):
                state_dict[keys[0]] = _joined([state_dict.pop(key) for key in keys])
        super()._load_from_state_dict(state_dict, prefix, *rest, **more)


def _joined(tensors: Sequence[Tensor]) -> Tensor:
    """Counts of steps are the same for all members."""
    return torch.cat(list(tensors)) if tensors[0].ndim else tensors[0]
