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

Signals = dict[str, Tensor]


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
        size, generator, prepare = self.batch_size, self.new_generator(), self.preparation()
        starts, labels, transforms = self.draw(self._epoch(), generator)
        batches = zip(self.windows.fetch(starts, size), labels.split(size), strict=True)
        for first, (inputs, own_labels) in zip(itertools.count(0, size), batches):
            own_transforms = {name: each[first : first + size] for name, each in transforms.items()}
            yield Batch(prepare(inputs, own_transforms, generator), own_labels)

    def new_generator(self) -> torch.Generator:
        device = self.windows.device
        return torch.Generator("cpu" if device.type == "meta" else device)

    def draw(self, epoch: int, generator: torch.Generator) -> tuple[Tensor, Tensor, Signals]:
        """Seed `generator` for the epoch, and give its windows' starts, labels and transforms, in order."""
        windows, augmenter = self.windows, self.augmenter
        generator.manual_seed(int(np.random.SeedSequence([self.seed, epoch, self.rank]).generate_state(1)[0]))
        starts, labels = windows.starts, windows.labels
        if augmenter:
            starts = augmenter.shift(starts, windows.earliest, windows.latest, generator)
        if self.shuffle:
            order = self._shuffled(epoch, generator)[: len(self) * self.batch_size]
            starts, labels = starts.index_select(0, order), labels.index_select(0, order)
        else:
            starts, labels = starts[self.rank :: self.ranks], labels[self.rank :: self.ranks]
        # Drawn for the whole pass, because a batch's time goes into launching its small operations.
        return starts, labels, augmenter.draw_transforms(len(starts), generator) if augmenter else {}

    def preparation(self) -> Callable[[Signals, Signals, torch.Generator], Signals]:
        """What makes a network's inputs from gathered windows and their transforms."""
        augmenter = self.augmenter
        normalized = self.normalizer and self.normalizer.tiled(self.windows.lengths)

        def prepare(inputs: Signals, transforms: Signals, generator: torch.Generator) -> Signals:
            if augmenter:
                inputs = augmenter.transformed(inputs, transforms)
            if normalized:
                inputs = normalized(inputs)
            return augmenter.add_noise(inputs, generator) if augmenter else inputs

        return prepare

    def _shuffled(self, epoch: int, generator: torch.Generator) -> Tensor:
        if self.ranks == 1:
            return torch.randperm(len(self.windows), device=self.windows.device, generator=generator)
        # On the host: the ranks must agree on the order, and two kinds of GPU need not.
        order = np.random.default_rng([self.seed, epoch]).permutation(len(self.windows))
        return torch.from_numpy(order[self.rank :: self.ranks]).to(self.windows.device)
