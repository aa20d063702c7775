"""Per-channel standardisation, fitted on training windows and saved with the weights."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
import torch
from torch import Tensor, nn

from har_dl.messages import HarError
from har_dl.windowing.inputs import InputSpec
from har_dl.windowing.windows import Windows

_CHUNK_ROWS = 1 << 18


class Normalizer(nn.Module):
    mean: Tensor
    std: Tensor

    def __init__(self, spec: InputSpec) -> None:
        super().__init__()
        self.widths = {sensor.name: len(sensor.channels) for sensor in spec.sensors}
        self.register_buffer("mean", torch.zeros(sum(self.widths.values())))
        self.register_buffer("std", torch.ones(sum(self.widths.values())))

    @classmethod
    def fitted(cls, windows: Windows) -> Self:
        """Use each sample that lies in a window once, however much the windows overlap."""
        spec = windows.streams.spec
        means, stds = [], []
        for column, (name, (length, _)) in enumerate(spec.shapes.items()):
            values = windows.streams.values[name]
            starts = windows.starts[:, column]
            starts = starts[~np.isnan(values[starts, 0])]
            if not len(starts):
                raise HarError(f"No training window has sensor '{name}'. Leave it out of data.sensors.")
            chunks = [values[rows] for rows in _covered_rows(starts, length)]
            count = sum(map(len, chunks))
            mean = np.sum([chunk.sum(axis=0, dtype=np.float64) for chunk in chunks], axis=0) / count
            std = np.sqrt(np.sum([np.square(chunk - mean).sum(axis=0) for chunk in chunks], axis=0) / count)
            flat = std <= 1e-7 * np.abs(mean) + 1e-30
            means.append(mean)
            stds.append(np.where(flat, 1.0, std))
        normalizer = cls(spec)
        normalizer.mean.copy_(torch.from_numpy(np.concatenate(means)))
        normalizer.std.copy_(torch.from_numpy(np.concatenate(stds)))
        return normalizer

    def forward(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        return self.tiled([batch[name].shape[1] for name in self.widths])(batch)

    def tiled(self, lengths: Sequence[int]) -> Callable[[dict[str, Tensor]], dict[str, Tensor]]:
        """`forward` for windows of these lengths. Broadcast over a few channels, the CPU cannot vectorise."""
        widths = list(self.widths.values())
        parts = zip(self.widths, self.mean.split(widths), self.std.split(widths), lengths, strict=True)
        tiles = [(name, mean.repeat(length, 1), std.repeat(length, 1)) for name, mean, std, length in parts]
        return lambda batch: {name: (batch[name] - mean).div_(std) for name, mean, std in tiles}


def _covered_rows(starts: np.ndarray, length: int) -> list[slice]:
    starts = np.sort(starts)
    runs = np.split(starts, np.flatnonzero(np.diff(starts) > length) + 1)
    return [
        slice(first, min(first + _CHUNK_ROWS, run[-1] + length))
        for run in runs
        for first in range(run[0], run[-1] + length, _CHUNK_ROWS)
    ]
