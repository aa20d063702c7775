"""A pretrained encoder's file, and the one that is shipped."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from har_dl.config import Count
from har_dl.files import StrPath
from har_dl.health.pretraining_overlap import PretrainingData
from har_dl.messages import HarError
from har_dl.tensor_files import TensorFormat, Weights, checksum

GENERAL = "general"
FILE_NAME = "encoder.safetensors"
FORMAT = TensorFormat("har_dl.encoder", "encoder", 1)

_SHIPPED = Path(__file__).with_name("general.safetensors")


class EncoderCard(BaseModel):
    """`classes` are those of the ready head, if there is one, each with the labels that it stands for."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    widths: tuple[Count, ...] = Field(min_length=1)
    steps: int
    data: tuple[PretrainingData, ...]
    classes: dict[str, list[str]] = {}


class EncoderFile(NamedTuple):
    """`weights` has the encoder's under `encoder.`, and with a ready head `head.*` and `anchors`."""

    card: EncoderCard
    weights: Weights

    @property
    def digest(self) -> str:
        return checksum("", self.weights)[:16]

    def under(self, prefix: str) -> Weights:
        return {
            key.removeprefix(prefix): each for key, each in self.weights.items() if key.startswith(prefix)
        }


def find_encoder_file(name: StrPath) -> Path | None:
    """The file that `name` means: itself, the one in its folder, or the shipped one."""
    path = Path(name).expanduser()
    if os.fspath(name) == GENERAL and not path.exists():
        return _SHIPPED
    file = path / FILE_NAME if path.is_dir() else path
    return file if FORMAT.holds(file) or (file.name == FILE_NAME and file.is_file()) else None


def read_encoder(name: StrPath) -> EncoderFile:
    """As a config's `encoder`, `general` is always the shipped one, and `./general` a folder."""
    file = _SHIPPED if name == GENERAL else find_encoder_file(name) or Path(name).expanduser()
    if not file.is_file():
        raise HarError(
            f"There is no pretrained encoder at {name}. The config key `encoder` takes auto, none, general, "
            "or a folder that `pretrain` wrote."
        )
    return EncoderFile(*FORMAT.read(file, EncoderCard))


def describe_encoder(name: StrPath) -> dict[str, Any]:
    card, weights = FORMAT.read(find_encoder_file(name) or Path(name), EncoderCard)
    return {
        "labels": list(card.classes),
        "stored_values": sum(each.size for each in weights.values()),
        "steps": card.steps,
        "data": [each.model_dump(mode="json", exclude={"fingerprints"}) for each in card.data],
        "warnings": [],
    }


def write_encoder(path: StrPath, encoder: EncoderFile) -> None:
    FORMAT.write(path, encoder.card.model_dump_json(), encoder.weights)
