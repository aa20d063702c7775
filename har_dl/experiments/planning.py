"""From what the user asked for to a plan that is checked before any training starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict

from har_dl.config import Config
from har_dl.config_loading import load_config
from har_dl.data.classes import check_class_names, chosen_classes, merge_classes
from har_dl.data.cleaning import cleaned
from har_dl.data.dataset import Dataset
from har_dl.data.parts import Split
from har_dl.data.selection import check_subjects_are_named, classes_by_subject, with_sensors
from har_dl.data.settings import with_data_defaults
from har_dl.data.splits import PROTOCOLS, find_protocol, make_splits
from har_dl.devices import choose_device
from har_dl.experiments.run_folder import check_unused
from har_dl.files import StrPath
from har_dl.messages import HarError, listing, log, unknown
from har_dl.models.own import name_of_class
from har_dl.models.registry import input_needs, resolve_model
from har_dl.sources.formats import PUBLIC_DATASETS
from har_dl.sources.reading import Sources, read, tell_about

ConfigSource = StrPath | Mapping[str, Any] | None

_IN_MEMORY = "(a Dataset in memory)"


class Options(TypedDict, total=False):
    """The command line's flags. They override the config; `settings` is `--set` and overrides them."""

    data: Dataset | Sources | None
    model: str | type | None
    protocol: str | None
    test_subjects: Sequence[str] | None
    folds: int | None
    epochs: int | None
    seed: int | None
    device: str | None
    out: StrPath | None
    settings: Mapping[str, Any] | None


@dataclass(frozen=True)
class Plan:
    """`config` is resolved: run again as it stands, it gives the same splits and windows."""

    config: Config
    dataset: Dataset
    protocol: str
    classes: list[str]
    splits: list[Split]


def make_plan(source: ConfigSource, options: Options, single_split: bool) -> Plan:
    config = _config_from(source, options)
    if config.protocol is not None and find_protocol(config.protocol).several_folds and single_split:
        singles = listing(name for name, protocol in PROTOCOLS.items() if not protocol.several_folds)
        raise HarError(
            f"Protocol '{config.protocol}' has several folds, and `train` fits one model. "
            f"Use `crossval`, or one of: {singles}."
        )
    model = resolve_model(config.model)
    choose_device(config.device)
    check_unused(config.out)

    dataset = options.get("data")
    if not isinstance(dataset, Dataset):
        data = config.data
        dataset = read(data.source, format=data.format, rate=data.rate, units=data.units)
        config = config.updated("data", source=[_absolute(each) for each in data.source])
    tell_about(dataset)
    config = with_data_defaults(config, dataset)
    dataset = _selected(dataset, config)

    classes = chosen_classes(dataset, config.data.classes)
    if unused := [label for label in dataset.labels if label not in classes]:
        log.info(f"Classes left out (see data.classes): {listing(unused)}.")
    # By majority, a label that is shorter than a window can still win one.
    shortest = config.window.seconds if config.window.labels == "pure" else None
    shown = classes_by_subject(dataset, classes, shortest or 0.0)
    protocol = config.protocol or _default_protocol(config, dataset, single_split)
    if PROTOCOLS[protocol].mixes_subjects:
        log.warning(f"Protocol {protocol}: {PROTOCOLS[protocol].meaning}.")
    else:
        check_subjects_are_named(dataset, protocol)
    splits = make_splits(protocol, shown, config, dataset.test_subjects)

    recipe = config.training
    config = config.updated("training", learning_rate=recipe.peak_rate, weight_decay=recipe.penalty)
    config = config.updated("data", classes=classes).model_copy(update={"protocol": protocol, "model": model})
    return Plan(config, dataset, protocol, classes, splits)


def _selected(dataset: Dataset, config: Config) -> Dataset:
    """The recordings that take part, merged and cleaned."""
    check_class_names(dataset, config.data.classes, config.data.merge)
    known = list(dict.fromkeys(name for recording in dataset.recordings for name in recording.streams))
    for name in (*config.sensors, *(config.data.sensors or ())):
        if name not in known:
            raise unknown("sensor", name, known)
    if config.data.sensors and not input_needs(config.model).optional_sensors:
        dataset = with_sensors(dataset, config.data.sensors)
    return cleaned(merge_classes(dataset, config.data.merge), config.clean, config.data.sensors)


def _config_from(source: ConfigSource, options: Options) -> Config:
    for name in options:
        if name not in Options.__annotations__:
            raise TypeError(
                f"{unknown('argument', name, Options.__annotations__)} Config keys go in `settings`."
            )
    flags: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    settings = flags.pop("settings", {})
    if isinstance(flags.get("data"), Dataset):
        flags["data"] = _IN_MEMORY
    if isinstance(flags.get("model"), type):
        flags["model"] = name_of_class(flags["model"])
    return load_config(source, {**flags, **settings})


def _absolute(source: str) -> str:
    return source if source in PUBLIC_DATASETS else str(Path(source).expanduser().absolute())


def _default_protocol(config: Config, dataset: Dataset, single_split: bool) -> str:
    if config.test_subjects:
        return "holdout"
    if not dataset.subjects:
        log.warning(f"'{dataset.name}' names no subjects, so it is split in time.")
        return "temporal"
    if not single_split:
        return "group-kfold"
    return "official" if set(dataset.test_subjects) & set(dataset.subjects) else "holdout"
