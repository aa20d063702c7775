"""Recurrent layers as ONNX's own operators. The exporter would trace them one time step at a time."""

import copy

import torch
from torch import Tensor, nn

from har_dl.models.layers import FinalState

# Where ONNX's gates lie in torch's order.
_GATES = {"LSTM": (0, 3, 1, 2), "GRU": (1, 0, 2)}


def with_onnx_recurrence(module: nn.Module) -> nn.Module:
    """A copy that can be exported, but not run."""
    module = copy.deepcopy(module)
    for name, layer in list(module.named_modules()):
        if isinstance(layer, FinalState):
            module.set_submodule(name, _Summary(layer.recurrent))
    return module


class _Summary(nn.Module):
    def __init__(self, recurrent: nn.RNNBase) -> None:
        super().__init__()
        self.layers = nn.ModuleList(_Layer(recurrent, number) for number in range(recurrent.num_layers))

    def forward(self, sequence: Tensor) -> Tensor:
        steps = sequence.transpose(0, 1)
        for layer in self.layers:
            outputs, final = layer(steps)
            steps = outputs.transpose(1, 2).flatten(2)
        return final.transpose(0, 1).flatten(1)


class _Layer(nn.Module):
    def __init__(self, recurrent: nn.RNNBase, number: int) -> None:
        super().__init__()
        self.operator, self.width = recurrent.mode, recurrent.hidden_size
        self.suffixes = ("", "_reverse") if recurrent.bidirectional else ("",)

        def stacked(kind: str) -> Tensor:
            own = [
                getattr(recurrent, f"{kind}_l{number}{suffix}").split(self.width) for suffix in self.suffixes
            ]
            return torch.stack(
                [torch.cat([gates[at] for at in _GATES[self.operator]]) for gates in own]
            ).detach()

        biases = torch.cat([stacked("bias_ih"), stacked("bias_hh")], dim=1)
        self.weights = nn.ParameterList([stacked("weight_ih"), stacked("weight_hh"), biases])

    def forward(self, steps: Tensor) -> tuple[Tensor, Tensor]:
        directions = len(self.suffixes)
        attributes: dict[str, int | str] = {
            "hidden_size": self.width,
            "direction": "bidirectional" if directions == 2 else "forward",
        }
        if self.operator == "GRU":
            attributes["linear_before_reset"] = 1
        state = (directions, steps.shape[1], self.width)
        outputs, final = torch.onnx.ops.symbolic_multi_out(
            self.operator,
            [steps, *self.weights],
            attributes,  # type: ignore[arg-type]
            dtypes=[steps.dtype] * 2,
            shapes=[(steps.shape[0], *state), state],
        )
        return outputs, final
