"""The three parts of a split, and how each is taken from a data set."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from har_dl.data.dataset import Dataset
from har_dl.windowing.windows import Windows

Role = Literal["train", "validation", "test"]


@dataclass(frozen=True)
class Split:
    """The subjects of each part. Here the parts are whole people; subclasses cut elsewhere."""

    train: tuple[str, ...]
    validation: tuple[str, ...]
    test: tuple[str, ...]

    def part(self, dataset: Dataset, *roles: Role) -> Dataset:
        people = [dataset.of_subjects(set(getattr(self, role)) & set(dataset.subjects)) for role in roles]
        return replace(dataset, recordings=[each for part in people for each in part.recordings])


@dataclass(frozen=True)
class WindowShare:
    """Some of each class's windows, dealt at random into `folds`."""

    folds: int
    fold: int
    val_fraction: float
    seed: int
    roles: tuple[Role, ...]

    def of(self, windows: Windows) -> Windows:
        keep = np.zeros(len(windows), dtype=bool)
        for code, name in enumerate(windows.classes):
            rows = np.flatnonzero(windows.labels == code)
            # By name, so that the deal does not depend on which other classes there are.
            salt = int.from_bytes(hashlib.sha256(name.encode()).digest()[:4])
            rows = np.random.default_rng([self.seed, salt]).permutation(rows)
            tested = (np.arange(len(rows)) + salt) % self.folds == self.fold
            others = np.random.default_rng([self.seed, salt, self.fold]).permutation(rows[~tested])
            held = min(round(len(others) * self.val_fraction), max(len(others) - 1, 0))
            parts = {"test": rows[tested], "validation": others[:held], "train": others[held:]}
            keep[np.concatenate([parts[role] for role in self.roles])] = True
        # A shifted window could land on one of another part.
        return replace(windows, earliest=windows.starts, latest=windows.starts).select(keep)


@dataclass(frozen=True, eq=False)
class SharedDataset(Dataset):
    """Recordings of which only a share of the windows belongs to this part."""

    share: WindowShare | None = None


def own_windows(dataset: Dataset | None, windows: Windows) -> Windows:
    """Those of `windows`, cut from `dataset` at the spec's step, that belong to it."""
    return dataset.share.of(windows) if isinstance(dataset, SharedDataset) and dataset.share else windows


@dataclass(frozen=True)
class WindowSplit(Split):
    """A stratified fold of windows. Every subject is in every part."""

    share: WindowShare

    def part(self, dataset: Dataset, *roles: Role) -> Dataset:
        if roles == ("validation",) and not self.share.val_fraction:
            return replace(dataset, recordings=[])
        fields: dict[str, Any] = {**vars(dataset), "share": replace(self.share, roles=roles)}
        return SharedDataset(**fields)
