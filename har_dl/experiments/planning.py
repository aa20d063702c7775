"""From what the user asked for to a plan that is checked before any training starts."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypedDict

from har_dl.config import Config, ModelConfig
from har_dl.config_loading import full_key, load_config
from har_dl.data.classes import check_class_names, chosen_classes, merge_classes
from har_dl.data.cleaning import cleaned
from har_dl.data.dataset import Dataset
from har_dl.data.excerpts import fingerprint
from har_dl.data.selection import check_subjects_are_named, classes_by_subject, with_sensors
from har_dl.data.settings import with_data_defaults
from har_dl.files import StrPath
from har_dl.health.duplicates import without_copies
from har_dl.health.threats import threats
from har_dl.messages import HarError, listing, log, natural_order, quietly, unknown
from har_dl.models import own
from har_dl.models.registry import input_needs, is_classical, resolve_model, setting_names, with_recipe
from har_dl.sources.formats import PUBLIC_DATASETS
from har_dl.sources.reading import Sources, read_sources, tell_about
from har_dl.splits.parts import Role, Split
from har_dl.splits.protocols import PROTOCOLS, find_protocol, make_splits
from har_dl.training.distributed import World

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
    devices: int | None
    out: StrPath | None
    trials: int | None
    workers: int | None
    storage: str | None
    settings: Mapping[str, Any] | None


@dataclass(frozen=True)
class Plan:
    """`config` is resolved: run again as it stands, it gives the same splits and windows.

    `given` is the config as the user gave it. `dataset` is merged but not yet cleaned.
    """

    given: Config
    config: Config
    dataset: Dataset
    protocol: str
    classes: list[str]
    splits: list[Split]
    _cleaned: dict[object, Dataset] = field(default_factory=dict, repr=False)

    @property
    def mixes_subjects(self) -> bool:
        return PROTOCOLS[self.protocol].mixes_subjects

    def part(self, split: Split, *roles: Role) -> Dataset:
        """A part of the data, cleaned. Asked again, it is made of the very same recordings."""
        config = self.config
        key = (split, roles, config.clean, tuple(config.data.sensors or ()))
        if key not in self._cleaned:
            if self.mixes_subjects:
                # Cleaning comes first here, or it would trim at every cut.
                with quietly(roles != ("train",)):
                    self._cleaned[key] = split.part(
                        cleaned(self.dataset, config.clean, config.data.sensors), *roles
                    )
            else:
                with quietly(len(roles) > 1):
                    self._cleaned[key] = cleaned(
                        split.part(self.dataset, *roles), config.clean, config.data.sensors
                    )
        return self._cleaned[key]

    def varied(self, settings: Mapping[str, Any]) -> "Plan":
        """The same data and splits under other settings."""
        given = load_config(
            self.given.model_dump(exclude_unset=True, exclude={"search": {"space"}, "compare": True}),
            settings,
        )
        return replace(self, given=given, config=_resolved(given, self.dataset, self.protocol, self.classes))


def config_from(source: ConfigSource, options: Options) -> Config:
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
        flags["model"] = own.name_of_class(flags["model"])
    flags |= {f"search.{name}": flags.pop(name) for name in ("trials", "workers", "storage") if name in flags}
    overrides = {**flags, **settings}
    return _with_fixed(
        load_config(source, overrides),
        {full_key(key) for key, value in overrides.items() if value is not None},
    )


def _with_fixed(config: Config, fixed: set[str]) -> Config:
    """Flags override the config, so a key that one sets is no longer searched or varied."""
    space, vary, models = config.search.space, config.compare.vary, config.compare.models
    if overridden := [key for key in (*space, *vary) if full_key(key) in fixed]:
        log.info(f"Set for this call, and so not searched or varied: {listing(overridden)}.")
        config = config.updated("search", space={k: v for k, v in space.items() if k not in overridden})
        config = config.updated("compare", vary={k: v for k, v in vary.items() if k not in overridden})
    if models and "model.name" in fixed:
        name = config.model.name
        named = [each for each in models if name == (each if isinstance(each, str) else each.get("name"))]
        config = config.updated("compare", models=named or [name])
    return config


def make_plan(config: Config, data: Dataset | Sources | None, command: str) -> Plan:
    """`data` counts only if it is a data set in memory; otherwise the config names the source."""
    single_split = command in ("train", "search")
    if config.protocol is not None and find_protocol(config.protocol).several_folds and single_split:
        singles = listing(name for name, protocol in PROTOCOLS.items() if not protocol.several_folds)
        raise HarError(
            f"Protocol '{config.protocol}' has several folds, and `{command}` fits one model. "
            + ("Use `crossval` with --trials N" if command == "search" else "Use `crossval`")
            + f", or one of: {singles}."
        )
    resolve_model(_own_settings(config), partial=True)
    if config.personalize.shots and is_classical(config.model.name):
        raise HarError(f"Personalising needs a network, and '{config.model.name}' is a classical model.")
    World(0, config.devices, 0, config.devices).device(config.device)

    if not isinstance(data, Dataset):
        how = config.data
        data = read_sources(how.source, how)
        config = config.updated("data", source=[_absolute(each) for each in how.source])
        config = config.updated("data", labels=_absolute(how.labels)) if how.labels else config
    elif config.data.drop_duplicates:
        data = without_copies(data)
    tell_about(data)
    dataset = _selected(data, config)
    if command != "search":
        warn_of_threats(dataset)

    classes = chosen_classes(dataset, config.data.classes)
    if unused := [label for label in dataset.labels if label not in classes]:
        log.info(f"Classes left out (see data.classes): {listing(unused)}.")
    defaults = with_data_defaults(config, dataset)
    # By majority, a label that is shorter than a window can still win one.
    shortest = defaults.window.seconds if defaults.window.labels == "pure" else None
    searched = {"window.seconds", "window.labels"} & {*config.search.space, *config.compare.vary}
    with quietly():
        # Cleaning may leave a subject with nothing, but a search must not look at its test subjects.
        usable = dataset if command == "search" else cleaned(dataset, defaults.clean, config.data.sensors)
    shown = classes_by_subject(usable, classes, 0.0 if searched else shortest or 0.0)
    if lost := sorted(set(dataset.subjects) - set(usable.subjects), key=natural_order):
        log.warning(f"Left out subject {listing(lost)}: cleaning leaves none of their recordings.")
    if config.test_subjects and set(config.test_subjects) <= set(dataset.subjects):
        if not (testable := [name for name in config.test_subjects if name in shown]):
            raise HarError(
                f"Test subject {listing(config.test_subjects)} has no labelled data as long as a window."
            )
        config = config.model_copy(update={"test_subjects": testable})
    protocol = config.protocol or _default_protocol(config, dataset, single_split)
    if PROTOCOLS[protocol].mixes_subjects:
        if config.personalize.shots:
            raise HarError(
                f"Personalising is measured on held-out people, and protocol '{protocol}' has none."
            )
        log.warning(f"Protocol {protocol}: {PROTOCOLS[protocol].meaning}.")
    else:
        check_subjects_are_named(dataset, protocol)
    splits = make_splits(protocol, shown, config, dataset.test_subjects)
    if command == "search":
        warn_of_threats(dataset, sealed_subjects(protocol, splits[0]))
    if protocol == "temporal" and not searched:
        _check_test_is_long_enough(splits[0].part(usable, "test"), shortest or 0.0)
    return Plan(config, _resolved(config, dataset, protocol, classes), dataset, protocol, classes, splits)


def sealed_subjects(protocol: str, split: Split) -> tuple[str, ...]:
    """Those whose samples only the final scoring needs."""
    return () if PROTOCOLS[protocol].mixes_subjects else split.test


def warn_of_threats(dataset: Dataset, sealed: Sequence[str] = ()) -> None:
    for threat in threats(dataset, sealed):
        log.warning(threat)


def _check_test_is_long_enough(test: Dataset, seconds: float) -> None:
    longest = max((end - start for each in test.recordings for start, end, _ in each.labels), default=0.0)
    if longest < seconds * 0.999:
        raise HarError(
            f"The window of {seconds:g} s is longer than every activity's test part, which lasts "
            f"{longest:.4g} s at most. Shorten window.seconds, or raise split.test_fraction."
        )


def digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def data_digest(dataset: Dataset, sealed: Sequence[str] = ()) -> str:
    """Changes with the data. Of `sealed` subjects it takes the labels and lengths, and reads no sample."""
    return digest(
        [
            (each.subject, each.labels, {name: len(stream) for name, stream in each.streams.items()})
            + (() if each.subject in sealed else (fingerprint(each),))
            for each in dataset.recordings
        ]
    )


def _own_settings(config: Config) -> ModelConfig:
    """Where models vary, a fixed `model.*` key may be meant for the others, as `--features` is."""
    if not (config.compare.models or {"model", "model.name"} & set(config.search.space)):
        return config.model
    known = setting_names(config.model.name)
    return ModelConfig(
        name=config.model.name, **{k: v for k, v in config.model.arguments.items() if k in known}
    )


def _resolved(config: Config, dataset: Dataset, protocol: str, classes: list[str]) -> Config:
    config = with_recipe(config)
    recipe = config.training
    model = resolve_model(_own_settings(config), partial=bool(config.search.space))
    config = with_data_defaults(config, dataset).updated("data", classes=classes)
    config = config.updated("training", learning_rate=recipe.peak_rate, weight_decay=recipe.penalty)
    return config.model_copy(update={"protocol": protocol, "model": model})


def _selected(dataset: Dataset, config: Config) -> Dataset:
    """The recordings that take part, with their classes merged."""
    if config.data.subjects:
        dataset = dataset.of_subjects(config.data.subjects)
    check_class_names(dataset, config.data.classes, config.data.merge)
    known = list(dict.fromkeys(name for recording in dataset.recordings for name in recording.streams))
    for name in (*config.sensors, *(config.data.sensors or ())):
        if name not in known:
            raise unknown("sensor", name, known)
    varies = {"data.sensors", "model.sensor_dropout"} & {*config.search.space, *config.compare.vary}
    if not varies and not input_needs(_own_settings(config)).optional_sensors:
        dataset = with_sensors(dataset, config.data.sensors)
    return merge_classes(dataset, config.data.merge)


def _absolute(source: str) -> str:
    return source if source in PUBLIC_DATASETS else str(Path(source).expanduser().absolute())


def _default_protocol(config: Config, dataset: Dataset, single_split: bool) -> str:
    if config.test_subjects:
        return "holdout"
    if not dataset.subjects:
        if config.folds:
            raise HarError(
                f"'{dataset.name}' names no subjects to deal into folds. Add a subject column, "
                "or drop --folds to split in time."
            )
        log.warning(
            f"'{dataset.name}' names no subjects, so it is split by recording, or in time where an activity "
            "has fewer than three. The score then says how well it knows these people, and not a new one. "
            "Name subjects in a column or with --pattern."
        )
        return "temporal"
    if not single_split:
        return "group-kfold"
    return "official" if set(dataset.test_subjects) & set(dataset.subjects) else "holdout"
