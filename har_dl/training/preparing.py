"""What a user hands to a WindowDataModule, checked and prepared as `train` would prepare it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from har_dl.config import Config, ReadingConfig, TrainingConfig
from har_dl.config_loading import load_config
from har_dl.data.classes import check_class_names, merge_classes
from har_dl.data.cleaning import cleaned
from har_dl.data.dataset import Dataset
from har_dl.data.excerpts import derived
from har_dl.data.recording import Recording
from har_dl.data.settings import with_data_defaults
from har_dl.data.unlabelled import with_background
from har_dl.files import StrPath
from har_dl.messages import HarError, listing, log, unknown
from har_dl.models.registry import model_name, resolve_model, with_recipe
from har_dl.sources.options import Expectation, Trained
from har_dl.sources.reading import Data, as_dataset, in_memory

_TRAINER_KEYS = (
    "epochs",
    "device",
    "devices",
    *(
        f"training.{key}"
        for key in ("steps", "patience", "refit", "refit_from", "precision", "deterministic", "cuda_graph")
    ),
)
_APPLIED = ("data", "model", "encoder", "seed", "clean", "window", "sensors", "augment", "training")


def prepared_config(given: StrPath | Mapping[str, Any] | None, model: str | type | None) -> Config:
    config = load_config(given, {} if model is None else {"model.name": model_name(model)})
    resolve_model(config.model)
    keys = given_keys(config)
    if trainers := [key for key in keys if key in _TRAINER_KEYS]:
        log.warning(f"Not used by a WindowDataModule, because your Trainer decides: {listing(trainers)}.")
    others = [key for key in keys if key.partition(".")[0] not in _APPLIED or key == "data.source"]
    if others := [key for key in others if key not in trainers]:
        log.warning(f"Not used by a WindowDataModule, which is handed data already split: {listing(others)}.")
    config = with_recipe(config)
    if "model.name" not in keys and "training.batch_size" not in keys:
        # With no model named, the batches may be for any network, so no recipe sets their size.
        config = config.updated("training", batch_size=TrainingConfig().batch_size)
    return config


def prepared_parts(
    train: Data, validation: Data | None, test: Data | None, config: Config
) -> tuple[Dataset, Dataset, Dataset]:
    """Read, narrowed to `data.subjects`, with their classes merged, and cleaned."""
    parts = [
        with_background(part, config.data.background) for part in _read(train, [validation, test], config)
    ]
    everything, how = joined(parts), config.data
    if how.subjects:
        everything = everything.of_subjects(how.subjects)
        parts = [part.of_subjects(set(how.subjects) & set(part.subjects)) for part in parts]
        if not parts[0].recordings:
            raise HarError(f"data.subjects ({listing(how.subjects)}) names nobody in the training data.")
    check_class_names(everything, how.classes, how.merge)
    sensors = list(dict.fromkeys(name for each in everything.recordings for name in each.streams))
    for name in config.sensors:
        if name not in sensors:
            raise unknown("sensor", name, sensors)
    rules = with_data_defaults(config, parts[0]).clean
    train, validation, test = (cleaned(merge_classes(part, how.merge), rules, how.sensors) for part in parts)
    for name, part in (("validation", validation), ("test", test)):
        if shared := [subject for subject in part.subjects if subject in train.subjects]:
            log.warning(
                f"Subject {listing(shared)} is in both the training and the {name} data, so the {name} "
                "scores say little about a new person."
            )
    return train, validation, test


def joined(parts: Sequence[Dataset]) -> Dataset:
    """The first with the recordings of all. Parts that were read apart may name their recordings alike."""
    named: dict[str, Recording] = {}
    for number, part in enumerate(parts, start=1):
        for each in part.recordings:
            if named.setdefault(each.name, each) is not each:
                named[f"{number}/{each.name}"] = derived(each, name=f"{number}/{each.name}")
    return replace(parts[0], recordings=list(named.values()))


def given_keys(config: Config) -> list[str]:
    return list(_dotted(config.model_dump(exclude_unset=True)))


def _read(train: Data, others: Sequence[Data | None], config: Config) -> list[Dataset]:
    """Where the others' units or spellings are unclear, they are read as the training data was."""
    stated = ReadingConfig(**config.data.model_dump(include=set(ReadingConfig.model_fields)))
    some_are_read = any(each is not None and not in_memory(each) for each in (train, *others))

    def read(data: Data, expected: Expectation | None) -> Dataset:
        only_copies = ReadingConfig(drop_duplicates=stated.drop_duplicates)
        return as_dataset(data, only_copies if some_are_read and in_memory(data) else stated, expected)

    first = read(train, None)
    streams = {name: stream for each in first.recordings for name, stream in each.streams.items()}
    sensors = {name: Trained(stream.kind, stream.recorded_unit) for name, stream in streams.items()}
    expected = Expectation(sensors, first.labels)
    return [first, *(Dataset([]) if each is None else read(each, expected) for each in others)]


def _dotted(settings: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in settings.items():
        yield from _dotted(value, f"{prefix}{key}.") if isinstance(value, Mapping) else [prefix + key]
