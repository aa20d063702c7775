"""The saved model: one safetensors file, with all but the weights as JSON in its header."""

import hashlib
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from har_dl.config import ModelConfig
from har_dl.files import StrPath, atomic_path
from har_dl.health.familiarity import Range
from har_dl.messages import HarError, check_format_version
from har_dl.splits.protocols import PROTOCOLS
from har_dl.windowing.inputs import InputSpec

FORMAT = "har_dl.model"
VERSION = 1
FILE_NAME = "model.safetensors"

Weights = dict[str, np.ndarray]


class Provenance(BaseModel):
    """What a model has seen, so that a later score can tell new people from known ones."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    dataset: str
    protocol: str | None
    subjects: tuple[str, ...]
    fingerprints: tuple[str, ...]
    left_out_classes: tuple[str, ...]
    fine_tunings: int = 0


class ModelCard(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    kind: Literal["network", "classical"] = "network"
    model: ModelConfig
    classes: tuple[str, ...] = Field(min_length=2)
    merges: dict[str, list[str]] = {}
    inputs: InputSpec
    provenance: Provenance
    ranges: dict[str, Range] = {}
    # How many classes the network was built for, once fine-tuning has replaced its head.
    built_for: int | None = None
    temperature: float = Field(default=1.0, gt=0)


def find_model_file(path: StrPath) -> Path:
    """The file itself, or the one in a run's folder."""
    file = Path(path).expanduser()
    if file.is_dir():
        if (file / FILE_NAME).is_file():
            return file / FILE_NAME
        folds = sorted(file.glob(f"folds/*/{FILE_NAME}"))
        hint = f" A cross-validation has one for each fold, such as {folds[0]}." if folds else ""
        raise HarError(f"The folder {path} holds no {FILE_NAME}.{hint}")
    if not file.is_file():
        raise HarError(f"There is no saved model at {path}. Name a run's folder or its {FILE_NAME}.")
    return file


def looks_like_model(path: Path) -> bool:
    if path.is_dir():
        return (path / FILE_NAME).is_file() or any(path.glob(f"folds/*/{FILE_NAME}"))
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return path.suffix == ".safetensors" or file.read(24)[8:] == b'{"__metadata__":'


def write_model_file(path: StrPath, card: ModelCard, weights: Weights) -> None:
    text = card.model_dump_json()
    # safetensors writes an array's memory as it lies, so channels-last weights must be put in order.
    weights = {name: array.copy(order="C") for name, array in weights.items()}
    header = {"format": FORMAT, "version": str(VERSION), "card": text, "sha256": _checksum(text, weights)}
    with atomic_path(path) as partial:
        partial.write_bytes(save(weights, header))


def read_model_file(path: StrPath) -> tuple[ModelCard, Weights]:
    file = find_model_file(path)
    try:
        with safe_open(file, framework="numpy") as content:
            header = content.metadata() or {}
            if header.get("format") != FORMAT:
                raise HarError(f"{file} is a safetensors file, but not a model saved by har_dl.")
            check_format_version(int(header["version"]), VERSION, f"The model {file}")
            weights = {name: content.get_tensor(name) for name in content.keys()}  # noqa: SIM118
        if _checksum(header["card"], weights) != header["sha256"]:
            raise HarError(f"The model {file} is damaged: its checksum does not match. Copy it again.")
        return ModelCard.model_validate_json(header["card"]), weights
    except (SafetensorError, OSError, KeyError, ValueError, TypeError) as error:
        raise HarError(f"{file} is not a saved model, or is truncated or damaged ({error}).") from error


def describe_model(path: StrPath) -> dict[str, Any]:
    card, weights = read_model_file(path)
    protocol = PROTOCOLS.get(card.provenance.protocol or "")
    return {
        "model": card.model.model_dump(),
        "stored_values": sum(array.size for array in weights.values()),
        "labels": list(card.classes),
        "subjects": list(card.provenance.subjects),
        "trained_on": card.provenance.dataset,
        "protocol": card.provenance.protocol,
        "fine_tunings": card.provenance.fine_tunings,
        "temperature": card.temperature,
        "optional_sensors": card.inputs.optional_sensors,
        "window_s": card.inputs.seconds,
        "step_s": card.inputs.step,
        "sensors": {
            sensor.name: {
                "kind": sensor.kind,
                "unit": sensor.unit,
                "channels": list(sensor.channels),
                "rate_hz": sensor.rate,
                "resampling": sensor.resampling,
            }
            for sensor in card.inputs.sensors
        },
        "warnings": [f"Its score came from a protocol that is too kind: {protocol.meaning}."]
        if protocol and protocol.mixes_subjects
        else [],
        "recordings": [],
    }


def _checksum(card: str, weights: Weights) -> str:
    digest = hashlib.sha256(card.encode())
    for name in sorted(weights):
        digest.update(weights[name].tobytes())
    return digest.hexdigest()
