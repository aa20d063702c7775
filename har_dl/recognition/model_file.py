"""The saved model: one safetensors file, with all but the weights as JSON in its header."""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from har_dl.config import ModelConfig, Positive
from har_dl.files import StrPath
from har_dl.health.familiarity import Range
from har_dl.health.pretraining_overlap import PretrainingData
from har_dl.messages import HarError
from har_dl.models.pretrained.cards import ViewCard
from har_dl.splits.protocols import PROTOCOLS
from har_dl.tensor_files import TensorFormat, Weights
from har_dl.windowing.inputs import InputSpec

VERSION = 2
FORMAT = TensorFormat("har_dl.model", "model", VERSION)
FILE_NAME = "model.safetensors"

ThresholdSource = Literal["new people", "same people"] | None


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
    # The class that unlabelled time was trained as.
    background: str | None = None
    # The seconds that each class usually lasted in the training labels.
    durations: dict[str, Positive] = {}
    inputs: InputSpec
    provenance: Provenance
    ranges: dict[str, Range] = {}
    # How many classes the network was built for, once fine-tuning has replaced its head.
    built_for: int | None = None
    temperature: float = Field(default=1.0, gt=0)
    # On whom the threshold for unfamiliar windows was set. None if only on the anchors.
    threshold_from: ThresholdSource = None
    view: ViewCard | None = None
    # The networks of a model that has several. `model` is then the first.
    members: tuple[ModelConfig, ...] = ()
    # The general model takes its sensors from the data that it meets.
    any_placement: bool = False

    @property
    def pretraining_data(self) -> tuple[PretrainingData, ...]:
        return self.view.data if self.view else ()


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
        raise HarError(
            f"There is no saved model at {path}. Name a run's folder, its {FILE_NAME}, or general."
        )
    return file


def looks_like_model(path: Path) -> bool:
    if path.is_dir():
        return (path / FILE_NAME).is_file() or any(path.glob(f"folds/*/{FILE_NAME}"))
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return path.suffix == ".safetensors" or file.read(24)[8:] == b'{"__metadata__":'


def write_model_file(path: StrPath, card: ModelCard, weights: Weights) -> None:
    FORMAT.write(path, card.model_dump_json(), weights)


def read_model_file(path: StrPath) -> tuple[ModelCard, Weights]:
    return FORMAT.read(find_model_file(path), ModelCard)


def describe_model(path: StrPath) -> dict[str, Any]:
    card, weights = read_model_file(path)
    protocol = PROTOCOLS.get(card.provenance.protocol or "")
    return {
        "model": card.model.model_dump(),
        "members": [each.model_dump() for each in card.members],
        "stored_values": sum(array.size for array in weights.values()),
        "labels": list(card.classes),
        "background": card.background,
        "durations_s": card.durations,
        "subjects": list(card.provenance.subjects),
        "trained_on": card.provenance.dataset,
        "protocol": card.provenance.protocol,
        "fine_tunings": card.provenance.fine_tunings,
        "pretrained_on": [each.name for each in card.pretraining_data],
        "network_share": card.view and card.view.network_share,
        "any_placement": card.any_placement,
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
