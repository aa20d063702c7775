"""Batches gathered on the device from flat streams: no per-window Python, no waiting for the device."""

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from har_dl.config import AugmentConfig
from har_dl.data.augmentation import Augmenter
from har_dl.data.normalization import Normalizer
from har_dl.data.windows import Windows


class Batch(NamedTuple):
    """`inputs` maps each sensor to `[batch, time, channels]`; `labels` is `[batch]`."""

    inputs: dict[str, Tensor]
    labels: Tensor


class DeviceWindows:
    """The flat streams and the window index as tensors. On the CPU they share the arrays' memory."""

    def __init__(self, windows: Windows, device: torch.device) -> None:
        self.spec = windows.streams.spec
        self.device = device
        self.lengths = [length for length, _ in self.spec.shapes.values()]
        self.streams = {name: self._put(values) for name, values in windows.streams.values.items()}
        self.starts = self._put(windows.starts)
        self.earliest = self._put(windows.earliest)
        self.latest = self._put(windows.latest)
        self.labels = self._put(windows.labels)

    def __len__(self) -> int:
        return len(self.labels)

    def gather(self, starts: Tensor) -> dict[str, Tensor]:
        """The windows at `starts`, which is `[batch, sensors]`."""
        gather = gather_blocks if self.device.type == "cpu" else gather_rows
        parts = zip(self.streams.items(), starts.unbind(dim=1), self.lengths, strict=True)
        return {name: gather(stream, offsets, length) for (name, stream), offsets, length in parts}

    def _put(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(array).to(self.device)


def gather_blocks(stream: Tensor, starts: Tensor, length: int) -> Tensor:
    """One block copy per window, from a view in which each row is a whole window."""
    samples, channels = stream.shape
    overlapping = stream.as_strided((samples - length + 1, length * channels), (channels, 1))
    return overlapping.index_select(0, starts).view(-1, length, channels)


def gather_rows(stream: Tensor, starts: Tensor, length: int) -> Tensor:
    """The same without the overlapping view, which an accelerator's backend is free to copy out whole."""
    rows = starts[:, None] + torch.arange(length, device=stream.device)
    return stream.index_select(0, rows.view(-1)).view(-1, length, stream.shape[1])


class Batches:
    """One pass over the windows each time it is iterated.

    With `shuffle`, the order and the augmentation follow from `seed` and `epoch` alone, and a last
    short batch is dropped so that every step has one shape.
    """

    def __init__(
        self,
        windows: DeviceWindows,
        batch_size: int,
        *,
        normalizer: Normalizer | None = None,
        shuffle: bool = False,
        augment: AugmentConfig | None = None,
        seed: int = 0,
    ) -> None:
        self.windows = windows
        self.batch_size = max(1, min(batch_size, len(windows)))
        self.normalizer = None if normalizer is None else copy.deepcopy(normalizer).to(windows.device)
        self.shuffle = shuffle
        self.augmenter = None if augment is None else Augmenter(augment, windows.spec, windows.device)
        self.seed = seed
        self.epoch = 0

    def __len__(self) -> int:
        whole, rest = divmod(len(self.windows), self.batch_size)
        return whole + (1 if rest and not self.shuffle else 0)

    def __iter__(self) -> Iterator[Batch]:
        windows, augmenter = self.windows, self.augmenter
        generator = self._generator()
        self.epoch += 1
        starts, labels = windows.starts, windows.labels
        if augmenter:
            starts = augmenter.shift(starts, windows.earliest, windows.latest, generator)
        if self.shuffle:
            order = torch.randperm(len(windows), device=windows.device, generator=generator)
            starts, labels = starts[order], labels[order]
        for number in range(len(self)):
            rows = slice(number * self.batch_size, (number + 1) * self.batch_size)
            inputs = windows.gather(starts[rows])
            if augmenter:
                inputs = augmenter.turn_and_scale(inputs, generator)
            if self.normalizer is not None:
                inputs = self.normalizer(inputs)
            if augmenter:
                inputs = augmenter.add_noise(inputs, generator)
            yield Batch(inputs, labels[rows])

    def _generator(self) -> torch.Generator:
        device = self.windows.device
        generator = torch.Generator("cpu" if device.type == "meta" else device)
        return generator.manual_seed(
            int(np.random.SeedSequence([self.seed, self.epoch]).generate_state(1)[0])
        )
