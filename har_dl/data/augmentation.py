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

    def draw_turns(self, count: int, generator: Generator) -> dict[str, Tensor]:
        """One rotation and one gain per window, shared by the sensors of a placement."""
        turns = {}
        for placement in dict.fromkeys(sensor.placement for sensor in self.motion_sensors):
            gains = 1 + self.config.scaling * self._normal(count, 1, 1, generator=generator)
            matrices = self._rotations(count, generator) * gains if self.config.rotation else gains
            for sensor in self.motion_sensors:
                if sensor.placement == placement:
                    turns[sensor.name] = matrices if len(sensor.channels) == 3 else gains
        return turns

    def turned(self, batch: dict[str, Tensor], turns: dict[str, Tensor], rows: slice) -> dict[str, Tensor]:
        return batch | {
            name: batch[name] @ turn[rows] if turn.shape[1] == 3 else batch[name] * turn[rows]
            for name, turn in turns.items()
        }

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
