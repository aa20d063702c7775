"""Random changes to whole batches, made on their device."""

import math

import torch
from einops import rearrange
from torch import Generator, Tensor

from har_dl.config import AugmentConfig
from har_dl.data import units
from har_dl.data.inputs import InputSpec


class Augmenter:
    """Time shift, then rotation and scaling of raw values, then noise on normalised ones."""

    def __init__(self, config: AugmentConfig, spec: InputSpec, device: torch.device) -> None:
        self.config = config
        self.device = device
        self.window_seconds = spec.seconds
        self.rates = torch.tensor([sensor.rate for sensor in spec.sensors], device=device)
        self.identity = torch.eye(3, device=device)
        # Turning or scaling means nothing for a heart rate or a pressure.
        self.motion_sensors = [sensor for sensor in spec.sensors if sensor.kind in units.UNITS]

    def shift(self, starts: Tensor, earliest: Tensor, latest: Tensor, generator: Generator) -> Tensor:
        """Move all of a window's sensors by the same time, within the room that each has."""
        if not self.config.shift:
            return starts
        most = self.config.shift * self.window_seconds
        back = ((starts - earliest) / self.rates).amin(dim=1, keepdim=True).clamp(max=most)
        ahead = ((latest - starts) / self.rates).amin(dim=1, keepdim=True).clamp(max=most)
        seconds = self._uniform(len(starts), 1, generator=generator) * (back + ahead) - back
        return (starts + (seconds * self.rates).round().long()).clamp(earliest, latest)

    def turn_and_scale(self, batch: dict[str, Tensor], generator: Generator) -> dict[str, Tensor]:
        """Give the sensors of one placement one rotation and one gain per window."""
        changed = dict(batch)
        for placement in dict.fromkeys(sensor.placement for sensor in self.motion_sensors):
            sensors = [sensor for sensor in self.motion_sensors if sensor.placement == placement]
            count = len(batch[sensors[0].name])
            gain = 1 + self.config.scaling * self._normal(count, 1, 1, generator=generator)
            matrices = self._rotations(count, generator) * gain if self.config.rotation else None
            for sensor in sensors:
                signal = batch[sensor.name]
                turns = matrices is not None and len(sensor.channels) == 3
                changed[sensor.name] = signal @ matrices if turns else signal * gain  # type: ignore[operator]
        return changed

    def add_noise(self, batch: dict[str, Tensor], generator: Generator) -> dict[str, Tensor]:
        if not self.config.noise:
            return batch
        return {
            name: signal.add(self._normal(*signal.shape, generator=generator), alpha=self.config.noise)
            for name, signal in batch.items()
        }

    def _rotations(self, count: int, generator: Generator) -> Tensor:
        # Rodrigues' formula; `matrix_exp` would wait for the device to choose its number of terms.
        axis = torch.nn.functional.normalize(self._normal(count, 3, generator=generator), dim=1)
        angle = self._uniform(count, 1, 1, generator=generator) * math.radians(self.config.rotation)
        cross = torch.linalg.cross(rearrange(axis, "batch xyz -> batch 1 xyz"), self.identity[None])
        return self.identity + angle.sin() * cross + (1 - angle.cos()) * (cross @ cross)

    def _uniform(self, *shape: int, generator: Generator) -> Tensor:
        return torch.rand(shape, device=self.device, generator=generator)

    def _normal(self, *shape: int, generator: Generator) -> Tensor:
        return torch.randn(shape, device=self.device, generator=generator)
