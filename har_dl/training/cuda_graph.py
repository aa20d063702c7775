"""A static step captured as a CUDA graph, which is trusted only once it has matched ordinary steps."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from har_dl.messages import HarError, log, reason_of, shortened
from har_dl.training.static_step import StaticStep

_WARM_UP_STEPS = _CHECKED_STEPS = 3
# A share of how far the steps moved each kind of state. cuDNN does not add in the same order every time.
_TOLERANCE = 0.02


def tell_of_no_graph(reason: str) -> None:
    log.warning(f"training.cuda_graph is not used, so training takes ordinary steps: {reason.rstrip('.')}.")


def graph_obstacle(device: torch.device) -> str | None:
    return None if device.type == "cuda" else f"the device is {device.type}"


def graphed(step: StaticStep, network: nn.Module) -> Callable[[], None]:
    """What replays `step`, or else `step` itself. Either way, the training is left where it was.

    The optimiser must have taken a step, so that its state exists.
    """
    state = _State(step, network)
    start = state.copy()

    def after_some(steps: Callable[[], None]) -> list[list[Tensor]]:
        state.restore(start)
        for _ in range(_CHECKED_STEPS):
            steps()
        return state.copy()

    try:
        replay = capture(step)
        if not all(map(_agree, start, after_some(step), after_some(replay))):
            raise HarError("its replays gave other results than ordinary steps")
    except (RuntimeError, HarError) as error:
        tell_of_no_graph(shortened(reason_of(error).partition("\n")[0]))
        return step
    finally:
        state.restore(start)
    return replay


def capture(step: StaticStep) -> Callable[[], None]:
    """As torch's notes on CUDA graphs prescribe. It takes some steps, which the caller must undo."""
    with torch.cuda.device(step.device):
        graph, side, mode = torch.cuda.CUDAGraph(), torch.cuda.Stream(), torch.cuda.get_sync_debug_mode()
        side.wait_stream(torch.cuda.current_stream())
        # A wait for the device breaks a capture half-way. Here it is only an error.
        torch.cuda.set_sync_debug_mode("error")
        try:
            with torch.cuda.stream(side):
                for _ in range(_WARM_UP_STEPS):
                    step()
        finally:
            torch.cuda.set_sync_debug_mode(mode)
            torch.cuda.current_stream().wait_stream(side)
        graph.register_generator_state(step.generator)
        # A fused optimiser can always be captured, but refuses unless it is told so, and warns if in vain.
        told = [group for group in step.optimizer.param_groups if group.get("capturable") is False]
        try:
            for group in told:
                group["capturable"] = True
            with torch.cuda.graph(graph):
                step()
        finally:
            for group in told:
                group["capturable"] = False
    return graph.replay


class _State:
    """All that a step changes. It is put back in place, as a graph knows its tensors by their addresses."""

    def __init__(self, step: StaticStep, network: nn.Module) -> None:
        moments = [each for state in step.optimizer.state.values() for each in state.values()]
        tensors = [*network.buffers(), *(each for each in moments if isinstance(each, Tensor)), step.row]
        self._kinds = [
            [parameter.detach() for parameter in network.parameters()],
            [each for each in tensors if each.ndim and each.is_floating_point()],
            [each for each in tensors if not (each.ndim and each.is_floating_point())],
            [step.losses],
        ]
        on_gpu = [torch.cuda.default_generators[step.device.index]] if step.device.type == "cuda" else []
        generators = [step.generator, torch.default_generator, *on_gpu]
        self._random = [(each, each.get_state()) for each in generators]

    def copy(self) -> list[list[Tensor]]:
        return [[each.clone() for each in kind] for kind in self._kinds]

    def restore(self, saved: list[list[Tensor]]) -> None:
        for kind, values in zip(self._kinds, saved, strict=True):
            for tensor, value in zip(kind, values, strict=True):
                tensor.copy_(value)
        for generator, state in self._random:
            generator.set_state(state)


def _agree(start: list[Tensor], ordinary: list[Tensor], replayed: list[Tensor]) -> bool:
    def distance(others: list[Tensor]) -> float:
        pairs = zip(ordinary, others, strict=True)
        return sum(float((one.double() - other.double()).square().sum()) for one, other in pairs) ** 0.5

    return distance(replayed) <= _TOLERANCE * distance(start)
