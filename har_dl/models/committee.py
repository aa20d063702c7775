"""Networks that were trained apart, perhaps of different kinds, under one linear head."""

import copy
from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

from har_dl.models.network import Network


class Committee(Network):
    """An average of linear heads is one linear head on the joined embeddings. The members give up theirs."""

    def __init__(self, members: Sequence[Network], classes: int) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)
        self.head = nn.utils.skip_init(nn.Linear, sum(each.head.in_features for each in members), classes)
        for each in members:
            del each.head

    def embed(self, batch: Mapping[str, Tensor]) -> Tensor:
        return torch.cat([each.embed(batch) for each in self.members], dim=1)  # type: ignore[operator]


def averaged(networks: Sequence[Network], weights: Sequence[float]) -> Network:
    """A network whose logits are the weighted mean of theirs. Of several, it holds copies."""
    if len(networks) == 1:
        return networks[0]
    heads = [scaled_head(each, weight / sum(weights)) for each, weight in zip(networks, weights, strict=True)]
    committee = Committee([copy.deepcopy(each) for each in networks], networks[0].head.out_features)
    committee.head.load_state_dict(summed_heads(heads))
    return committee


def scaled_head(network: Network, factor: float) -> tuple[Tensor, Tensor]:
    """The head's weight and bias, on the CPU."""
    weight, bias = network.head.weight.detach().cpu(), network.head.bias
    return factor * weight, torch.zeros(len(weight)) if bias is None else factor * bias.detach().cpu()


def summed_heads(heads: Sequence[tuple[Tensor, Tensor]]) -> dict[str, Tensor]:
    """The state of a head that reads their embeddings side by side, and adds their logits."""
    weights, biases = zip(*heads, strict=True)
    return {"weight": torch.cat(weights, dim=1), "bias": torch.stack(biases).sum(dim=0)}
