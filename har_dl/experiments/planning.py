"""From what the user asked for to a plan that is checked before any training starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict

from har_dl.config import Config
from har_dl.config_loading import load_config
from har_dl.data.dataset import Dataset
from har_dl.data.inputs import window_and_step
from har_dl.data.selection import chosen_classes, classes_by_subject
from har_dl.data.splits import PROTOCOLS, SINGLE_SPLIT_PROTOCOLS, Split, make_splits
from har_dl.devices import choose_device
from har_dl.experiments.run_folder import check_unused
from har_dl.files import StrPath
from har_dl.messages import HarError, listing, log, unknown
from har_dl.models.registry import resolve_model
from har_dl.sources.formats import PUBLIC_DATASETS
from har_dl.sources.reading import Sources, read, tell_about

ConfigSource = StrPath | Mapping[str, Any] | None

_IN_MEMORY = "(a Dataset in memory)"


class Options(TypedDict, total=False):
    """The command line's flags. They override the config; `settings` is `--set` and overrides them."""

    data: Dataset | Sources | None
    model: str | None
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
    if config.protocol is not None and config.protocol not in PROTOCOLS:
        raise unknown("protocol", config.protocol, PROTOCOLS)
    if single_split and config.protocol not in (None, *SINGLE_SPLIT_PROTOCOLS):
        raise HarError(
            f"Protocol '{config.protocol}' has several folds, and `train` fits one model. "
            f"Use `crossval`, or one of: {listing(SINGLE_SPLIT_PROTOCOLS)}."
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

    for name in config.data.classes or ():
        if name not in dataset.labels:
            raise unknown("class", name, dataset.labels)
    classes = chosen_classes(dataset, config.data.classes)
    if unused := [label for label in dataset.labels if label not in classes]:
        log.info(f"Classes left out (see data.classes): {listing(unused)}.")
    seconds, step = window_and_step(dataset, config.window)
    # By majority, a label that is shorter than a window can still win one.
    shown = classes_by_subject(dataset, classes, seconds if config.window.labels == "pure" else 0.0)
    protocol = config.protocol or _default_protocol(config, dataset, single_split)
    splits = make_splits(protocol, shown, config, dataset.test_subjects)

    config = config.updated("data", classes=classes).updated("window", seconds=seconds, step=step)
    config = config.model_copy(update={"protocol": protocol, "model": model})
    return Plan(config, dataset, protocol, classes, splits)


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
    return load_config(source, {**flags, **settings})


def _absolute(source: str) -> str:
    return source if source in PUBLIC_DATASETS else str(Path(source).expanduser().absolute())


def _default_protocol(config: Config, dataset: Dataset, single_split: bool) -> str:
    if config.test_subjects:
        return "holdout"
    if not single_split:
        return "group-kfold"
    return "official" if set(dataset.test_subjects) & set(dataset.subjects) else "holdout"
