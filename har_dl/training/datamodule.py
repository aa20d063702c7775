"""The Lightning DataModule: recordings in, normalised batches on the trainer's device out."""

from collections.abc import Mapping
from typing import Any

import torch
from lightning.pytorch import LightningDataModule

from har_dl.config import Config
from har_dl.config_loading import load_config
from har_dl.data.dataset import Dataset
from har_dl.loading.batches import Batches
from har_dl.loading.normalization import Normalizer
from har_dl.loading.resident import DeviceWindows, place
from har_dl.loading.training_windows import training_windows
from har_dl.loading.wearing import loose_placements
from har_dl.messages import listing, log
from har_dl.splits.parts import own_windows
from har_dl.windowing.inputs import InputNeeds, InputSpec, derive_inputs
from har_dl.windowing.streams import ColumnCache, flatten
from har_dl.windowing.windows import Windows, labelled_windows

_SMALLEST_VALIDATION_BATCH = 256


class WindowDataModule(LightningDataModule):
    """Windows of `train` and `validation`, resident on the device and sharded by rank under DDP.

    The sensors, rates, classes and normalisation come from `train` alone. `config` holds config keys,
    as in `{"window.seconds": 4}`; those of `window`, `sensors` and `augment` apply, and
    `data.sensors`, `data.classes`, `training.batch_size` and `seed`.
    """

    def __init__(
        self,
        train: Dataset,
        validation: Dataset | None = None,
        config: Mapping[str, Any] | Config | None = None,
        *,
        _needs: InputNeeds | None = None,
        _cache: ColumnCache | None = None,
        _like: "WindowDataModule | None" = None,
    ) -> None:
        super().__init__()
        self._config = config if isinstance(config, Config) else load_config(config)
        self.spec: InputSpec = _like.spec if _like else derive_inputs(train, self._config, _needs)
        self.train_windows = training_windows(train, self.spec, self._config, _cache, fill_an_epoch=True)
        self.classes = self.train_windows.classes
        self.normalizer: Normalizer = _like.normalizer if _like else Normalizer.fitted(self.train_windows)
        self._loose: set[str] = (
            _like._loose if _like else _loose_unless_told(self.train_windows, self._config)
        )
        held_out = flatten(validation.recordings if validation else [], self.spec, _cache)
        self.validation_windows = own_windows(validation, labelled_windows(held_out, self.classes))
        self.first_epoch = 0
        self._device = torch.device("cpu")
        self._resident: dict[Windows, DeviceWindows] = {}

    def to(self, device: torch.device | str) -> "WindowDataModule":
        """Choose the device by hand, for use without a Trainer."""
        if torch.device(device) != self._device:
            self._device = torch.device(device)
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
            self._config.training.batch_size,
            normalizer=self.normalizer,
            shuffle=True,
            augment=self._config.augment,
            loose=self._loose,
            seed=self._config.seed,
            epoch=(lambda: self.first_epoch + trainer.current_epoch) if trainer else None,
            rank=trainer.global_rank if trainer else 0,
            ranks=trainer.world_size if trainer else 1,
        )

    def val_dataloader(self) -> Batches:
        shard = (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)
        return self.in_order(self.validation_windows, *shard)

    def plain_batches(self) -> Batches:
        """The training windows in order, normalised but not augmented."""
        return self.in_order(self.train_windows)

    def transfer_batch_to_device(self, batch: Any, device: torch.device, dataloader_idx: int) -> Any:
        return batch

    def teardown(self, stage: str) -> None:
        self._resident.clear()

    def in_order(self, windows: Windows, rank: int = 0, ranks: int = 1) -> Batches:
        size = max(self._config.training.batch_size, _SMALLEST_VALIDATION_BATCH)
        return Batches(self._on_device(windows), size, normalizer=self.normalizer, rank=rank, ranks=ranks)

    def _on_device(self, windows: Windows) -> DeviceWindows:
        if windows not in self._resident:
            self._resident[windows] = place(windows, self._device)
        return self._resident[windows]


def _loose_unless_told(windows: Windows, config: Config) -> set[str]:
    loose = loose_placements(windows) if config.augment.rotation is None else set()
    if names := [sensor.name for sensor in windows.streams.spec.sensors if sensor.placement in loose]:
        log.info(f"People wear {listing(names)} any way round, so training does too (see augment.rotation).")
    return loose
