"""The general model: the encoder's ready head, on whichever placements a recording has."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import pad

from har_dl.config import ModelConfig
from har_dl.config_loading import load_config
from har_dl.data import clock, units
from har_dl.data.dataset import Dataset
from har_dl.data.recording import Recording, Stream
from har_dl.health.familiarity import gravity_of, ranges_of
from har_dl.loading.normalization import Normalizer
from har_dl.messages import HarError, listing, log, quietly
from har_dl.models.pretrained import posture
from har_dl.models.pretrained.cards import ViewCard
from har_dl.models.pretrained.encoder import Encoder
from har_dl.models.pretrained.encoder_file import FORMAT, GENERAL, EncoderCard, EncoderFile
from har_dl.models.pretrained.placements import LOWEST_RATE, Placement, is_gravity, readable_placements
from har_dl.models.pretrained.two_views import TwoViews
from har_dl.models.pretrained.view import PretrainedView, encoder_in
from har_dl.recognition.model_file import ModelCard, Provenance
from har_dl.recognition.neural import ANCHORS, NeuralBackend
from har_dl.windowing.inputs import InputNeeds, InputSpec, derive_inputs

# One rate and one limit for gaps, whatever the data's, so that files and live streams get the same windows.
_WINDOW = {"window.seconds": 2.56, "window.rate": 50, "window.max_gap": clock.gap_limit(LOWEST_RATE)}
_WHERE_GRAVITY_IS = (
    "Export the acceleration that includes gravity: TotalAcceleration, or Accelerometer with Gravity, in "
    "Sensor Logger; 'Acceleration with g' in phyphox; the g-force meter in Physics Toolbox; or the "
    "accelerometer's columns in SensorLog. "
    "If the columns or their unit were misread, give --columns or --unit."
)


def load_general(path: Path, device: torch.device) -> NeuralBackend:
    """As it is exported and streamed: for the sensors `acc` and, if there is one, `gyro`."""
    file = EncoderFile(*FORMAT.read(path, EncoderCard))
    if not file.card.classes:
        raise HarError(
            f"{path} is an encoder with no classes of its own. Train on it with --set encoder=PATH, "
            "or pretrain with pretrain.classes."
        )
    kinds = {"acc": units.ACCELERATION, "gyro": units.GYROSCOPE}
    blank = Recording("blank", {name: Stream([[0, 0, 0]], rate=50, kind=kinds[name]) for name in kinds})
    placements = (Placement(acceleration="acc", gyroscope="gyro"),)
    card = ModelCard(
        model=ModelConfig(name=GENERAL),
        classes=tuple(file.card.classes),
        merges=file.card.classes,
        inputs=_spec([blank], list(kinds), optional=True),
        provenance=Provenance(
            dataset=listing(each.name for each in file.card.data),
            protocol=None,
            subjects=(),
            fingerprints=(),
            left_out_classes=(),
        ),
        view=ViewCard(widths=file.card.widths, placements=placements, data=file.card.data),
        any_placement=True,
    )
    weight, bias, anchors = (torch.tensor(file.weights[key]) for key in ("head.weight", "head.bias", ANCHORS))
    with torch.random.fork_rng(devices=[]):
        encoder = encoder_in(file).frozen()
    return _backend(card, encoder, pad(weight, (0, posture.FEATURES)), bias, anchors, device)


def for_recordings(general: NeuralBackend, recordings: Sequence[Recording]) -> NeuralBackend:
    """The general model for the sensors of `recordings`. The logits of their placements are averaged."""
    placements = _placements_of(recordings)
    if len(placements) > 1:
        log.info(f"The general model reads {listing(each.acceleration for each in placements)} together.")
    names = [name for placement in placements for name in placement.sensors]
    optional = any(name not in each.streams for each in recordings for name in names)
    network, view = general.network, general.card.view
    assert isinstance(network, TwoViews) and view
    changes = {
        "inputs": _spec(recordings, names, optional),
        "view": view.model_copy(update={"placements": placements}),
        "any_placement": False,
    }
    card, head = general.card.model_copy(update=changes), network.head
    return _backend(card, network.view.encoder, head.weight, head.bias, general.anchors, general.device)


def check_gravity(windows: NDArray[np.float32]) -> None:
    """For acceleration that comes as bare windows."""
    steady = np.linalg.norm(windows.mean(axis=1), axis=1)
    if np.isnan(steady).any():
        raise HarError("The general model needs the sensor 'acc' in every window. Only 'gyro' may be absent.")
    if len(windows) and not any(map(is_gravity, steady.tolist())):
        log.warning(
            "The general model needs acceleration with gravity in m/s², and these windows do not show it. "
            "Its answers mean little. Check the unit, and that gravity was not removed."
        )


def _placements_of(recordings: Sequence[Recording]) -> tuple[Placement, ...]:
    names = list(dict.fromkeys(name for each in recordings for name in each.streams))
    with quietly():
        spec = derive_inputs(
            Dataset(recordings), load_config({"data.sensors": names}), InputNeeds(False, True)
        )
    found = readable_placements(spec, gravity_of(ranges_of(recordings, spec)))
    if not found.placements:
        remedy = "Record at a higher rate." if found.is_too_slow else _WHERE_GRAVITY_IS
        raise HarError(f"The general model cannot read '{recordings[0].name}', as {found.obstacle}. {remedy}")
    return found.placements


def _spec(recordings: Sequence[Recording], names: list[str], optional: bool) -> InputSpec:
    config = load_config(_WINDOW | {"data.sensors": names})
    return derive_inputs(Dataset(recordings), config, InputNeeds(optional_sensors=optional))


def _backend(
    card: ModelCard, encoder: Encoder, weight: Tensor, bias: Tensor, anchors: Tensor, device: torch.device
) -> NeuralBackend:
    """`weight` and `anchors` are those of one placement."""
    assert card.view
    count = len(card.view.placements)
    network = TwoViews(None, PretrainedView(card.view, card.inputs, encoder), len(card.classes))
    network.head.load_state_dict({"weight": weight.repeat(1, count) / count, "bias": bias})
    return NeuralBackend(card, Normalizer(card.inputs), network, device, anchors.repeat(1, 1, count))
