"""A plain `nn.Module`, given the embedding and head that the rest of the package works with."""

import inspect
from collections.abc import Mapping
from typing import Any

import torch
from einops import rearrange
from torch import Tensor, nn

from har_dl.messages import HarError, log, reason_of
from har_dl.models.layers import stack, stacked_shape
from har_dl.models.network import Network, Shapes

# Constructor arguments that come from the data, under the names that people give them.
DATA_ARGUMENTS = {
    "shapes": "shapes",
    **dict.fromkeys(("classes", "num_classes", "n_classes", "c_out"), "classes"),
    **dict.fromkeys(("channels", "in_channels", "num_channels", "n_channels", "c_in"), "channels"),
    **dict.fromkeys(("length", "seq_len"), "length"),
}
_PROBE_ROWS = 2


def takes_one_tensor(module: type[nn.Module]) -> bool:
    return "shapes" not in inspect.signature(module).parameters


def build_own(module: type[nn.Module], shapes: Shapes, classes: int, settings: Mapping[str, Any]) -> Network:
    facts: dict[str, Any] = {"shapes": shapes, "classes": classes}
    if takes_one_tensor(module):
        facts["length"], facts["channels"] = stacked_shape(shapes)
    wanted = {name: DATA_ARGUMENTS.get(name) for name in inspect.signature(module).parameters}
    arguments = {name: facts[fact] for name, fact in wanted.items() if fact and fact in facts}
    try:
        built = module(**arguments, **settings)
        network = as_network(built, shapes, classes)
        # A batch of one shows a bare `squeeze()`, which would otherwise fail only in use.
        for rows in (1, _PROBE_ROWS):
            _check_logits(logits := network.eval()(_probe(shapes, rows)), rows, classes)
    except Exception as error:
        given = (
            f"one tensor [batch, {facts['channels']} channels, {facts['length']} samples]"
            if takes_one_tensor(module)
            else f"a dict of [batch, samples, channels] with the shapes {dict(shapes)}"
        )
        cause = reason_of(error)
        raise HarError(f"The network {module.__name__}, which is given {given}, fails. {cause}") from error
    if (logits >= 0).all() and torch.allclose(logits.sum(dim=1), torch.ones(_PROBE_ROWS)):
        log.warning(f"The network {module.__name__} seems to end in a softmax. It learns better from logits.")
    return network.train()


def as_network(module: nn.Module, shapes: Shapes, classes: int) -> Network:
    """A plain module gives up its last linear layer, which becomes the head."""
    return module if isinstance(module, Network) else _Adapter(module, shapes, classes)


def class_of(network: nn.Module) -> type[nn.Module]:
    """The class that its author wrote."""
    return type(network.body if isinstance(network, _Adapter) else network)


class _Adapter(Network):
    """The linear layer that gives the logits becomes the head. With none, the logits are the embedding."""

    def __init__(self, module: nn.Module, shapes: Shapes, classes: int) -> None:
        super().__init__()
        self.body = module
        self.sensors = list(shapes)
        self.one_tensor = takes_one_tensor(type(module))
        if name := self._find_head(_probe(shapes, _PROBE_ROWS), classes):
            self.head = module.get_submodule(name)  # type: ignore[assignment]
            for path, layer in list(module.named_modules(remove_duplicate=False)):
                if layer is self.head:
                    module.set_submodule(path, nn.Identity())
        else:
            self.head = nn.Linear(classes, classes).requires_grad_(False)
            nn.init.eye_(self.head.weight)
            nn.init.zeros_(self.head.bias)

    def embed(self, batch: Mapping[str, Tensor]) -> Tensor:
        if self.one_tensor:
            stacked = rearrange(stack(batch, self.sensors), "batch time channels -> batch channels time")
            return self.body(stacked.contiguous())  # as a DataLoader gives it, which `view` needs
        return self.body(batch)

    def _find_head(self, probe: Mapping[str, Tensor], classes: int) -> str | None:
        calls: list[tuple[str, Tensor]] = []
        hooks = [
            layer.register_forward_hook(lambda _, __, output, name=name: calls.append((name, output)))
            for name, layer in self.body.named_modules()
            if name and isinstance(layer, nn.Linear)
        ]
        logits = self.eval().embed(probe)
        for hook in hooks:
            hook.remove()
        _check_logits(logits, _PROBE_ROWS, classes)
        names = [name for name, _ in calls]
        return next((name for name, output in calls if output is logits and names.count(name) == 1), None)


def _probe(shapes: Shapes, rows: int) -> dict[str, Tensor]:
    return {name: torch.zeros(rows, *shape) for name, shape in shapes.items()}


def _check_logits(output: object, rows: int, classes: int) -> None:
    if not isinstance(output, Tensor) or output.shape != (rows, classes):
        found = list(output.shape) if isinstance(output, Tensor) else f"a {type(output).__name__}"
        hint = "Its constructor gets the number of classes as `classes` or `num_classes`."
        raise HarError(
            f"It must return logits [batch, {classes}], and for a batch of {rows} returned {found}. "
            + ("Give `squeeze` a dimension." if found == [classes] else hint)
        )
