"""The state of a training at the end of an epoch. It holds only tensors and plain values."""

import pickle
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import torch
from torch import Tensor

from har_dl.files import atomic_path
from har_dl.messages import HarError, check_format_version
from har_dl.results.fit import History

VERSION = 1


class Checkpoint(TypedDict):
    """A finished training keeps its final weights and has no `optimizer`."""

    history: History
    seconds: float
    weights: dict[str, Tensor]
    best_weights: NotRequired[dict[str, Tensor]]
    optimizer: NotRequired[dict[str, Any]]
    precision: NotRequired[dict[str, Any]]
    callbacks: NotRequired[dict[str, dict[str, Any]]]


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    with atomic_path(path) as partial, partial.open("wb") as file:
        torch.save({"version": VERSION, **checkpoint}, file)


def read_checkpoint(path: Path | None) -> Checkpoint | None:
    if path is None or not path.exists():
        return None
    try:
        content = torch.load(path, map_location="cpu", weights_only=True)
        check_format_version(content.pop("version", None), VERSION, f"The checkpoint {path}")
    except (RuntimeError, OSError, EOFError, AttributeError, TypeError, pickle.UnpicklingError) as error:
        raise HarError(f"The checkpoint {path} is damaged. Delete it to train that part again.") from error
    return content
