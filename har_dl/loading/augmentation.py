"""Random changes to whole batches, made on their device."""

import math
from collections.abc import Collection

import torch
from einops import rearrange
from torch import Generator, Tensor

from har_dl.config import AugmentConfig
from har_dl.data import units
from har_dl.windowing.inputs import InputSpec

_USUAL_DEGREES, _ANY_DEGREES = 30.0, 180.0
# A mirror reverses the sense of a turn, so these keep the mirrored axis and flip the other two.
_AXIAL = (units.GYROSCOPE, units.MAGNETOMETER)


class Augmenter:
    """Time shift, then mirroring, rotation and scaling of raw values, then noise on normalised ones.

    Unless the config gives an angle, the `loose` placements are turned any way, and the others a little.
    """

    def __init__(
        self, config: AugmentConfig, spec: InputSpec, device: torch.device, loose: Collection[str] = ()
    ) -> None:
        self.config = config
        self.device = device
        self.window_seconds = spec.seconds
        self.rates = torch.tensor([sensor.rate for sensor in spec.sensors], device=device)
        self.identity = torch.eye(3, device=device)
        # Turning or scaling means nothing for a heart rate or a pressure.
        self.motion_sensors = [sensor for sensor in spec.sensors if sensor.kind in units.UNITS]
        self.degrees = {
            sensor.placement: _ANY_DEGREES if sensor.placement in loose else _USUAL_DEGREES
            for sensor in self.motion_sensors
        }
        if config.rotation is not None:
            self.degrees = dict.fromkeys(self.degrees, config.rotation)

    def shift(self, starts: Tensor, earliest: Tensor, latest: Tensor, generator: Generator) -> Tensor:
        """Move all of a window's sensors by the same time, within the room that each has."""
        if not self.config.shift:
            return starts
        most = self.config.shift * self.window_seconds
        back = ((starts - earliest) / self.rates).amin(dim=1, keepdim=True).clamp(max=most)
        ahead = ((latest - starts) / self.rates).amin(dim=1, keepdim=True).clamp(max=most)
        seconds = self._uniform(len(starts), 1, generator=generator) * (back + ahead) - back
        return (starts + (seconds * self.rates).round().long()).clamp(earliest, latest)

    def draw_transforms(self, count: int, generator: Generator) -> dict[str, Tensor]:
        """One rotation and one gain per window, shared by the sensors of a placement."""
        transforms, mirrors = {}, self._mirrors(count, generator)
        for placement, degrees in self.degrees.items():
            gains = 1 + self.config.scaling * self._normal(count, 1, 1, generator=generator)
            matrices = self._rotations(count, degrees, generator) * gains if degrees else gains
            for sensor in self.motion_sensors:
                if sensor.placement == placement:
                    transforms[sensor.name] = matrices if len(sensor.channels) == 3 else gains
                    if mirrors and len(sensor.channels) == 3:
                        signs = mirrors[sensor.kind in _AXIAL]
                        transforms[sensor.name] = signs * (matrices if degrees else gains * self.identity)
        return transforms

    def transformed(self, batch: dict[str, Tensor], transforms: dict[str, Tensor]) -> dict[str, Tensor]:
        return batch | {
            name: batch[name] @ transform if transform.shape[1] == 3 else batch[name] * transform
            for name, transform in transforms.items()
        }

    def add_noise(self, batch: dict[str, Tensor], generator: Generator) -> dict[str, Tensor]:
        if not self.config.noise:
            return batch
        return {
            name: signal.add(self._normal(*signal.shape, generator=generator), alpha=self.config.noise)
            for name, signal in batch.items()
        }

    def _mirrors(self, count: int, generator: Generator) -> tuple[Tensor, Tensor] | None:
        """Each axis's sign as `[count, 3, 1]`, for ordinary and for axial vectors. Half are all ones."""
        if self.config.mirror == "none":
            return None
        mirrored = self._uniform(count, 1, 1, generator=generator) < 0.5
        axis = self.identity["xyz".index(self.config.mirror), :, None]
        return 1 - 2 * axis * mirrored, 1 - 2 * (1 - axis) * mirrored

    def _rotations(self, count: int, degrees: float, generator: Generator) -> Tensor:
        # Rodrigues' formula; `matrix_exp` would wait for the device to choose its number of terms.
        axis = torch.nn.functional.normalize(self._normal(count, 3, generator=generator), dim=1)
        angle = self._uniform(count, 1, 1, generator=generator) * math.radians(degrees)
        cross = torch.linalg.cross(rearrange(axis, "batch xyz -> batch 1 xyz"), self.identity[None])
        return self.identity + angle.sin() * cross + (1 - angle.cos()) * (cross @ cross)

    def _uniform(self, *shape: int, generator: Generator) -> Tensor:
        return torch.rand(shape, device=self.device, generator=generator)

    def _normal(self, *shape: int, generator: Generator) -> Tensor:
        return torch.randn(shape, device=self.device, generator=generator)
