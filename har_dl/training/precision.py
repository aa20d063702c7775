"""The number formats in which a fit computes."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, Literal

import torch
from torch import Tensor, nn
from torch.utils._pytree import tree_map_only

Precision = Literal["32-true", "bf16-mixed", "16-mixed"]

# Our networks are small, so the casts of mixed precision add more operators than its arithmetic saves.
PRECISIONS: dict[str, Precision] = {
    "auto": "32-true",
    "32": "32-true",
    "bf16": "bf16-mixed",
    "16": "16-mixed",
}


@contextmanager
def tensor_float_32(allowed: bool) -> Iterator[None]:
    """Allow or forbid TF32 in CUDA's matrix products and in cuDNN, and then put back the caller's choice.

    Torch 2.9 added `fp32_precision` beside the older switches, and reading an older one fails while the
    two disagree. Lightning reads one, so both kinds are set.
    """
    backends, newer = torch.backends, _newer_switches()
    with ExitStack() as undo:
        for switch in newer:
            undo.callback(_restore, switch, switch.fp32_precision)
        matmul, cudnn = "highest", True  # the defaults, which a caller of the newer switches has kept
        with suppress(RuntimeError):
            matmul = torch.get_float32_matmul_precision()
        with suppress(RuntimeError):
            cudnn = backends.cudnn.allow_tf32
        undo.callback(torch.set_float32_matmul_precision, matmul)
        undo.callback(setattr, backends.cudnn, "allow_tf32", cudnn)

        torch.set_float32_matmul_precision("high" if allowed else "highest")
        backends.cudnn.allow_tf32 = allowed
        for switch in newer:
            switch.fp32_precision = "tf32" if allowed else "ieee"
        yield


@contextmanager
def recurrence_in_fp32(network: nn.Module) -> Iterator[None]:
    """Under bf16 autocast cuDNN runs recurrent layers in fp16, and nothing scales their small gradients."""
    layers = [layer for layer in network.modules() if isinstance(layer, nn.RNNBase)]
    for layer in layers:
        layer.forward = partial(_without_autocast, layer.forward)  # type: ignore[method-assign]
    try:
        yield
    finally:
        for layer in layers:
            del layer.forward


def _without_autocast(forward: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    args, kwargs = tree_map_only(Tensor, lambda x: x.float() if x.is_floating_point() else x, (args, kwargs))
    with torch.autocast("cuda", enabled=False):
        return forward(*args, **kwargs)


def _newer_switches() -> list[Any]:
    backends: Any = torch.backends
    if not hasattr(backends, "fp32_precision"):
        return []
    return [backends.cuda.matmul, backends.mkldnn.matmul, backends.cudnn.conv, backends.cudnn.rnn]


def _restore(switch: Any, value: str) -> None:
    """A switch that followed `torch.backends.fp32_precision` goes on following it."""
    switch.fp32_precision = "none"
    if switch.fp32_precision != value:
        switch.fp32_precision = value
