"""The state of a training at the end of an epoch. It holds only tensors and plain values."""

import zipfile
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import torch
from torch import Tensor

from har_dl.files import atomic_path
from har_dl.messages import HarError, check_format_version
from har_dl.results.fit import History

VERSION = 1
_FOLDER_ATTRIBUTE = 0x10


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
        _check_records(path)
        content = torch.load(path, map_location="cpu", weights_only=True)
        version = content.pop("version", None)
    except MemoryError:
        raise
    except Exception as error:  # a damaged archive can fail in any way
        raise HarError(f"The checkpoint {path} is damaged. Delete it to train that part again.") from error
    check_format_version(version, VERSION, f"The checkpoint {path}")
    return content


def _check_records(path: Path) -> None:
    """torch writes a zip archive with a CRC for each record, and never checks them itself."""
    with zipfile.ZipFile(path) as archive:
        for record in archive.infolist():
            if record.external_attr & _FOLDER_ATTRIBUTE:
                raise zipfile.BadZipFile(
                    f"{record.filename} is marked as a folder, which torch leaves unread"
                )
            if record.CRC:  # a program can tell torch to write none
                with archive.open(record) as content:
                    while content.read(1 << 20):
                        pass
