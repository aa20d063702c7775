"""The pretrained view: the frozen encoder's features, and the posture, of each placement."""

import math
from collections.abc import Mapping

import torch
from einops import rearrange, reduce
from torch import Tensor, nn

from har_dl.loading.normalization import Normalizer
from har_dl.models.pretrained import posture
from har_dl.models.pretrained.cards import ViewCard
from har_dl.models.pretrained.encoder import Encoder
from har_dl.models.pretrained.encoder_file import EncoderFile
from har_dl.models.pretrained.frame import encoder_input, in_own_axes
from har_dl.models.pretrained.placements import Placement
from har_dl.models.pretrained.resampling import RATE, resampling_matrix
from har_dl.windowing.inputs import InputSpec, SensorSpec

# Gravity turns over a longer window, so that is read in pieces, whose features are averaged.
_LONGEST_PIECE_SECONDS = 3.2


class PretrainedView(nn.Module):
    """From a normalised batch to `[batch, features]`. An absent placement gives zeros."""

    def __init__(self, card: ViewCard, spec: InputSpec, encoder: Encoder | None = None) -> None:
        super().__init__()
        self.placements = card.placements
        self.encoder = encoder or Encoder(card.widths, normed=False)
        self.features_of_placement = self.encoder.features + posture.FEATURES
        self.features = len(card.placements) * self.features_of_placement
        self._optional, self._pieces = spec.optional_sensors, math.ceil(spec.seconds / _LONGEST_PIECE_SECONDS)
        used = {name for placement in card.placements for name in placement.sensors}
        sensors = [sensor for sensor in spec.sensors if sensor.name in used]
        # A list, because a sensor's name may have a dot, which a ModuleDict refuses.
        self.readers = nn.ModuleList(_Pieces(sensor, spec, self._pieces) for sensor in sensors)
        self._names = [sensor.name for sensor in sensors]

    @classmethod
    def of(
        cls, file: EncoderFile, card: ViewCard, spec: InputSpec, normalizer: Normalizer
    ) -> "PretrainedView":
        with torch.random.fork_rng(devices=[]):
            view = cls(card, spec, encoder_in(file).frozen())
        widths = list(normalizer.widths.values())
        means = dict(zip(normalizer.widths, normalizer.mean.split(widths), strict=True))
        deviations = dict(zip(normalizer.widths, normalizer.std.split(widths), strict=True))
        for name, reader in zip(view._names, view.readers, strict=True):
            reader.load_state_dict({"mean": means[name], "deviation": deviations[name]})
        return view

    def forward(self, batch: Mapping[str, Tensor], mirrored: bool = False) -> Tensor:
        """`mirrored` gives the features of the same movement on the body's other side."""
        signals = {name: reader(batch[name]) for name, reader in zip(self._names, self.readers, strict=True)}
        return torch.cat([self._of_placement(each, signals, mirrored) for each in self.placements], dim=1)

    def _of_placement(self, placement: Placement, signals: dict[str, Tensor], mirrored: bool) -> Tensor:
        acceleration = signals[placement.acceleration]
        rotation = signals[placement.gyroscope] if placement.gyroscope else torch.zeros_like(acceleration)
        motion = torch.cat([acceleration.mT, rotation.mT], dim=1).mT  # time stays last in memory
        present = ~motion[:, :1, :1].isnan()
        if self._optional:
            motion = motion.nan_to_num()
        # A gyroscope that is absent, or gives only zeros, must not pass for a device that does not turn.
        has_gyroscope = (motion[..., 3:].abs().amax(dim=(1, 2)) > 1e-5).to(motion.dtype)
        moved = torch.cat([-motion[..., :3], motion[..., 3:]], dim=2) if mirrored else motion
        encoded = self.encoder(encoder_input(in_own_axes(moved), has_gyroscope))
        features = torch.cat([encoded, posture.posture_features(motion)], dim=1)
        if self._optional:
            features = features * present[:, 0]
        return reduce(features, "(batch piece) feature -> batch feature", "mean", piece=self._pieces)


def encoder_in(file: EncoderFile) -> Encoder:
    encoder = Encoder(file.card.widths)
    encoder.load_state_dict({name: torch.tensor(each) for name, each in file.under("encoder.").items()})
    return encoder


class _Pieces(nn.Module):
    """One sensor's normalised windows, to pieces in SI units at the encoder's rate."""

    mean: Tensor
    deviation: Tensor
    rows: Tensor
    matrix: Tensor
    axes: Tensor

    def __init__(self, sensor: SensorSpec, spec: InputSpec, pieces: int) -> None:
        super().__init__()
        samples, self._pieces = spec.shapes[sensor.name][0], pieces
        length, count = samples // pieces, round(spec.seconds / pieces * RATE)
        starts = torch.linspace(0, samples - length, pieces).round().long()
        self.register_buffer("mean", torch.zeros(3))
        self.register_buffer("deviation", torch.ones(3))
        self.register_buffer("rows", (starts[:, None] + torch.arange(length)).flatten(), persistent=False)
        self.register_buffer("matrix", resampling_matrix(length, sensor.rate, count), persistent=False)
        # Both sensors of a placement must have their axes in one order, whatever that of their columns.
        order = [sensor.channels.index(name) for name in sorted(sensor.channels)]
        self.register_buffer("axes", torch.tensor(order), persistent=False)

    def forward(self, windows: Tensor) -> Tensor:
        if self._pieces > 1:
            windows = rearrange(
                windows.index_select(1, self.rows),
                "batch (piece time) xyz -> (batch piece) time xyz",
                piece=self._pieces,
            )
        # With time last, this is one matrix product, and not one for each window.
        signals = windows.mT.contiguous().index_select(1, self.axes) @ self.matrix.T
        return (signals * self.deviation[self.axes, None] + self.mean[self.axes, None]).mT
