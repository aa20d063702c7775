"""Recording torch's operators, and replaying them as a CUDA graph would: with no Python of the step's."""

import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only


class Tape(TorchDispatchMode):
    """Numbers are frozen as they were, and a tensor made before the recording is known by its identity."""

    def __init__(self):
        super().__init__()
        self.calls = []

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        result = operator(*args, **(kwargs or {}))
        if operator.namespace == "aten":
            self.calls.append((operator, (args, kwargs or {}), tree_leaves(result)))
        return result

    def replay(self):
        fresh = {}
        with torch.no_grad():
            for operator, given, recorded in self.calls:
                args, kwargs = tree_map_only(Tensor, lambda each: fresh.get(id(each), each), given)
                for old, new in zip(recorded, tree_leaves(operator(*args, **kwargs)), strict=True):
                    fresh[id(old)] = new
