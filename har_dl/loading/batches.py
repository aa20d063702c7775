"""Batches gathered on the device from flat streams: no per-window Python, no waiting for the device."""

import copy
import itertools
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from har_dl.config import AugmentConfig
from har_dl.loading.augmentation import Augmenter
from har_dl.loading.normalization import Normalizer
from har_dl.loading.resident import DeviceWindows


class Batch(NamedTuple):
    """`inputs` maps each sensor to `[batch, time, channels]`; `labels` is `[batch]`."""

    inputs: dict[str, Tensor]
    labels: Tensor


class Batches:
    """One pass over the windows each time it is iterated, or over this `rank`'s share of them.

    With `shuffle`, the order and the augmentation follow from `seed` and the epoch alone, and a last
    short batch is dropped, so that every step has one shape and every rank as many steps. `epoch` tells
    the epoch; by default passes are counted.
    """

    def __init__(
        self,
        windows: DeviceWindows,
        batch_size: int,
        *,
        normalizer: Normalizer | None = None,
        shuffle: bool = False,
        augment: AugmentConfig | None = None,
        loose: Collection[str] = (),
        seed: int = 0,
        epoch: Callable[[], int] | None = None,
        rank: int = 0,
        ranks: int = 1,
    ) -> None:
        self.windows = windows
        self.rank, self.ranks = rank, ranks
        self.count = len(windows) // ranks if shuffle else len(range(rank, len(windows), ranks))
        self.batch_size = max(1, min(batch_size, self.count))
        self.normalizer = None if normalizer is None else copy.deepcopy(normalizer).to(windows.device)
        self.shuffle = shuffle
        self.augmenter = None if augment is None else Augmenter(augment, windows.spec, windows.device, loose)
        self.seed = seed
        self._epoch = epoch or itertools.count().__next__

    def __len__(self) -> int:
        whole, rest = divmod(self.count, self.batch_size)
        return whole + (1 if rest and not self.shuffle else 0)

    def __iter__(self) -> Iterator[Batch]:
        if not self.count:
            return
        windows, augmenter, epoch = self.windows, self.augmenter, self._epoch()
        generator = self._generator(epoch)
        starts, labels = windows.starts, windows.labels
        if augmenter:
            starts = augmenter.shift(starts, windows.earliest, windows.latest, generator)
        size = self.batch_size
        if self.shuffle:
            order = self._shuffled(epoch, generator)[: len(self) * size]
            starts, labels = starts.index_select(0, order), labels.index_select(0, order)
        else:
            starts, labels = starts[self.rank :: self.ranks], labels[self.rank :: self.ranks]
        # Drawn for the whole pass, because a batch's time goes into launching its small operations.
        transforms = augmenter.draw_transforms(len(starts), generator) if augmenter else {}
        normalized = self.normalizer and self.normalizer.tiled(windows.lengths)
        batches = zip(windows.fetch(starts, size), labels.split(size), strict=True)
        for number, (inputs, own_labels) in enumerate(batches):
            if augmenter:
                inputs = augmenter.transformed(inputs, transforms, slice(number * size, (number + 1) * size))
            if normalized:
                inputs = normalized(inputs)
            if augmenter:
                inputs = augmenter.add_noise(inputs, generator)
            yield Batch(inputs, own_labels)

    def _shuffled(self, epoch: int, generator: torch.Generator) -> Tensor:
        if self.ranks == 1:
            return torch.randperm(len(self.windows), device=self.windows.device, generator=generator)
        # On the host: the ranks must agree on the order, and two kinds of GPU need not.
        order = np.random.default_rng([self.seed, epoch]).permutation(len(self.windows))
        return torch.from_numpy(order[self.rank :: self.ranks]).to(self.windows.device)

    def _generator(self, epoch: int) -> torch.Generator:
        device = self.windows.device
        generator = torch.Generator("cpu" if device.type == "meta" else device)
        return generator.manual_seed(
            int(np.random.SeedSequence([self.seed, epoch, self.rank]).generate_state(1)[0])
        )
