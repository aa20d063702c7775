"""The Lightning DataModule: recordings in, normalised batches on the trainer's device out."""

import copy
from collections.abc import Mapping
from typing import Any

import torch
from lightning.pytorch import LightningDataModule

from har_dl.config import Config
from har_dl.data.classes import chosen_classes
from har_dl.data.dataset import Dataset
from har_dl.files import StrPath
from har_dl.loading.batches import Batches
from har_dl.loading.normalization import Normalizer
from har_dl.loading.resident import DeviceWindows, HostWindows, place
from har_dl.loading.training_windows import training_windows
from har_dl.loading.wearing import loose_placements
from har_dl.messages import HarError, listing, log
from har_dl.models.registry import input_needs
from har_dl.sources.reading import Data
from har_dl.splits.parts import own_windows
from har_dl.training.preparing import joined, prepared_config, prepared_parts
from har_dl.windowing.inputs import InputSpec, derive_inputs
from har_dl.windowing.streams import ColumnCache, flatten
from har_dl.windowing.windows import Windows, labelled_windows, no_window_fits

_SMALLEST_VALIDATION_BATCH = 256


class WindowDataModule(LightningDataModule):
    """Windows for your own Trainer or loop, kept on the device and sharded by rank under DDP.

    A batch is `(inputs, labels)`, where `inputs` maps each sensor to a normalised tensor
    `[batch, samples, channels]`. The sensors, rates, classes and normalisation come from `train` alone.

    Parameters
    ----------
    train : Dataset, Recording, data frame or path
        Anything that `read` takes.
    validation : same as `train`, optional
        Other people than those of `train`.
    config : mapping or path, optional
        Config keys, as in `{"window.seconds": 4}`, or a YAML file of them. Those of `data`, `clean`,
        `window`, `sensors`, `augment`, `model` and `seed` apply, and `HarModule` applies those of
        `training`. A key that does not apply, such as `epochs`, draws a warning.
    test : same as `train`, optional
        The people for `Trainer.test` and `Trainer.predict`.
    model : str or type, optional
        The network that `HarModule` and `build_network` build: a name from `available()`, your own
        `nn.Module` class, or its `module:Class`. The batches then have the rates and the size that it needs.

    Attributes
    ----------
    classes : tuple of str
        The names of the labels 0, 1, 2 and so on.
    shapes : dict
        Each sensor's window as `(samples, channels)`.

    Examples
    --------
    >>> watch = har_dl.read("watch")
    >>> train, validation, test = (watch.of_subjects(each) for each in (range(1, 8), 8, [9, 10]))
    >>> data = har_dl.WindowDataModule(train, validation, {"window.seconds": 4}, test=test, model="cnn1d")
    """

    def __init__(
        self,
        train: Data,
        validation: Data | None = None,
        config: Mapping[str, Any] | StrPath | Config | None = None,
        *,
        test: Data | None = None,
        model: str | type | None = None,
        _cache: ColumnCache | None = None,
        _like: "WindowDataModule | None" = None,
    ) -> None:
        super().__init__()
        # A `Config` comes from a run's plan, which has already selected, merged and cleaned the data.
        if not isinstance(config, Config):
            config = prepared_config(config, model)
            train, validation, test = prepared_parts(train, validation, test, config)
        assert isinstance(train, Dataset) and isinstance(validation, Dataset | None)
        self.config = config
        self.spec: InputSpec = (
            _like.spec if _like else derive_inputs(train, config, input_needs(config.model))
        )
        self.train_windows = training_windows(train, self.spec, config, _cache, fill_an_epoch=True)
        self.classes = self.train_windows.classes
        self.normalizer: Normalizer = _like.normalizer if _like else Normalizer.fitted(self.train_windows)
        self._loose: set[str] = _like._loose if _like else _loose_unless_told(self.train_windows, config)
        self.validation_windows = self._held_out(validation, _cache)
        self.test_windows: Windows | None = None
        if isinstance(test, Dataset) and test.recordings:
            self.test_windows = self._held_out(test, _cache)
            _check_test_data(test, self.test_windows, config)
        self._seen = [train, validation] if validation else [train]
        self.device = torch.device("cpu")
        self._resident: dict[Windows, DeviceWindows] = {}

    def __repr__(self) -> str:
        parts = {
            "train": self.train_windows,
            "validation": self.validation_windows,
            "test": self.test_windows,
        }
        counts = ", ".join(f"{len(each):,} {name}" for name, each in parts.items() if each)
        return (
            f"WindowDataModule(windows of {self.spec.seconds:g} s: {counts}; "
            f"shapes: {self.shapes}; classes: {listing(self.classes)})"
        )

    __str__ = __repr__

    @property
    def shapes(self) -> dict[str, tuple[int, int]]:
        return self.spec.shapes

    @property
    def seen(self) -> Dataset:
        """The training and the validation data, which a model's card names."""
        return joined(self._seen)

    @property
    def trains_from_the_device(self) -> bool:
        """Whether the training windows are on the device, and need not be fetched from the host."""
        return not isinstance(self._on_device(self.train_windows), HostWindows)

    def to(self, device: torch.device | str) -> "WindowDataModule":
        """Choose the device by hand, for use without a Trainer.

        Parameters
        ----------
        device : torch.device or str
            Where the windows are kept, and the batches are made.

        Returns
        -------
        WindowDataModule
            This one.

        Examples
        --------
        >>> inputs, labels = next(iter(data.to("cuda").train_dataloader()))
        """
        if torch.device(device) != self.device:
            self.device = torch.device(device)
            self._resident.clear()
        return self

    def setup(self, stage: str) -> None:
        # Only now is the process's device known.
        if self.trainer is not None:
            self.to(self.trainer.strategy.root_device)

    def train_dataloader(self) -> Batches:
        # Lightning neither shards an iterable of ours nor tells it the epoch.
        trainer = self.trainer
        return Batches(
            self._on_device(self.train_windows),
            self.config.training.batch_size,
            normalizer=self.normalizer,
            shuffle=True,
            augment=self.config.augment,
            loose=self._loose,
            seed=self.config.seed,
            epoch=(lambda: trainer.current_epoch) if trainer else None,
            rank=trainer.global_rank if trainer else 0,
            ranks=trainer.world_size if trainer else 1,
        )

    def val_dataloader(self) -> Batches:
        return self._this_ranks(self.validation_windows)

    def test_dataloader(self) -> Batches:
        if self.test_windows is None:
            raise HarError("This WindowDataModule has no test data. Give it some with `test=`.")
        return self._this_ranks(self.test_windows)

    def predict_dataloader(self) -> Batches:
        return self.test_dataloader()

    def plain_batches(self) -> Batches:
        """The training windows in order, normalised but not augmented."""
        return self.in_order(self.train_windows)

    def transfer_batch_to_device(self, batch: Any, device: torch.device, dataloader_idx: int) -> Any:
        return batch

    def teardown(self, stage: str) -> None:
        for windows in self._resident.values():
            windows.release()
        self._resident.clear()

    def in_order(self, windows: Windows, rank: int = 0, ranks: int = 1) -> Batches:
        size = max(self.config.training.batch_size, _SMALLEST_VALIDATION_BATCH)
        return Batches(self._on_device(windows), size, normalizer=self.normalizer, rank=rank, ranks=ranks)

    def _this_ranks(self, windows: Windows) -> Batches:
        shard = (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)
        return self.in_order(windows, *shard)

    def _held_out(self, part: Dataset | None, cache: ColumnCache | None) -> Windows:
        streams = flatten(part.recordings if part else [], self.spec, cache)
        return own_windows(part, labelled_windows(streams, self.classes))

    def _on_device(self, windows: Windows) -> DeviceWindows:
        if windows not in self._resident:
            self._resident[windows] = place(windows, self.device)
        return self._resident[windows]


def for_member(data: WindowDataModule, member: Config) -> WindowDataModule:
    """The same windows and normalisation, in the batches of one of the config's `members`."""
    if not data.config.members:
        return data
    own = copy.copy(data)
    own.config, own._resident = member, {}
    if data.config.augment.rotation is not None:
        own._loose = _loose_unless_told(data.train_windows, member)
    return own


def _check_test_data(test: Dataset, windows: Windows, config: Config) -> None:
    if not len(windows):
        raise no_window_fits(windows.streams, "the test data", windows.classes)
    if untrained := [
        name for name in chosen_classes(test, config.data.wanted_classes) if name not in windows.classes
    ]:
        log.warning(f"Class {listing(untrained)} is absent from training, so its test windows are left out.")


def _loose_unless_told(windows: Windows, config: Config) -> set[str]:
    loose = loose_placements(windows) if config.augment.rotation is None else set()
    if names := [sensor.name for sensor in windows.streams.spec.sensors if sensor.placement in loose]:
        log.info(f"People wear {listing(names)} any way round, so training does too (see augment.rotation).")
    return loose
