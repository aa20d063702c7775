"""`torch.compile` for a process that trains many networks."""

import itertools
from collections.abc import Callable, Mapping

import torch
from torch import Tensor

Forward = Callable[[Mapping[str, Tensor]], Tensor]

_NETWORKS = itertools.count(1)


def compiled(forward: Forward) -> Forward:
    """Torch compiles one piece of code eight times at most, and then silently runs it uncompiled.

    Our networks share their code, so a search would use that up. Each network gets the allowance anew.
    """
    from torch._dynamo import config  # slow to import

    number, function = next(_NETWORKS), torch.compile(forward, dynamic=False)
    limits = {
        name: number * getattr(config, name) for name in ("cache_size_limit", "accumulated_cache_size_limit")
    }

    def run(inputs: Mapping[str, Tensor]) -> Tensor:
        with config.patch(limits):
            return function(inputs)

    return run
