"""From what the user asked for to a plan that is checked before any training starts."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from har_dl.config import Config
from har_dl.data.classes import check_class_names, chosen_classes, merge_classes
from har_dl.data.dataset import Dataset
from har_dl.data.selection import check_has_labels
from har_dl.data.unlabelled import unlabelled_fraction, warn_of_unlabelled, with_background
from har_dl.experiments.plan import IN_MEMORY, Plan, model_of, models_of, resolved
from har_dl.experiments.sensor_choice import SensorChoice
from har_dl.experiments.splitting import (
    choose_protocol,
    expected_tests,
    split_data,
    usable_data,
    with_own_sensors,
)
from har_dl.health.duplicates import without_copies
from har_dl.health.threats import threats
from har_dl.messages import HarError, listing, log, unknown
from har_dl.models.members import member_configs
from har_dl.models.pretrained.encoder_file import read_encoder
from har_dl.models.registry import NO_ENCODER, encoder_of, is_classical, resolve_model
from har_dl.sources.formats import PUBLIC_DATASETS
from har_dl.sources.reading import read_sources, tell_about
from har_dl.splits.protocols import PROTOCOLS, find_protocol
from har_dl.training.distributed import World


def make_plan(config: Config, data: Dataset | list[Any] | None, command: str, test: bool = True) -> Plan:
    """`data` is a Dataset or frames, or None if the config names the source.

    A search, and a run without `test`, is planned without the samples of its test subjects.
    """
    single_split, reads_test = command in ("train", "search"), test and command != "search"
    _check_settings(config, command, single_split)
    dataset, config = _read(data, config)
    dataset = _selected(dataset, config)
    _tell_about_unlabelled(dataset, config.data.background_class)
    protocol = choose_protocol(config, dataset, single_split)

    tests = expected_tests(dataset, config, protocol)
    sensors = SensorChoice(dataset, config, protocol)
    dataset = sensors.usable_in_some_fold(tests)
    classes = _classes(dataset, config)
    # Any trial of a search may clean in its own way.
    usable = dataset if command == "search" else usable_data(dataset, config, () if test else tests[0])
    splits, config = split_data(dataset, usable, config, protocol, classes)
    needs = with_own_sensors(splits, usable, config, classes, sensors)

    plan = Plan(config, resolved(config, dataset, protocol, classes), dataset, protocol, classes, needs)
    warn_of_threats(dataset, () if reads_test else plan.unread_subjects(plan.splits[0]))
    return plan


def warn_of_threats(dataset: Dataset, unread: Sequence[str] = ()) -> None:
    for threat in threats(dataset, unread):
        log.warning(threat)


def _check_settings(config: Config, command: str, single_split: bool) -> None:
    """All that can be refused before the data is read."""
    if config.protocol is not None and find_protocol(config.protocol).several_folds and single_split:
        singles = listing(name for name, protocol in PROTOCOLS.items() if not protocol.several_folds)
        raise HarError(
            f"Protocol '{config.protocol}' has several folds, and `{command}` fits one model. "
            + ("Use `crossval` with --trials N" if command == "search" else "Use `crossval`")
            + f", or one of: {singles}."
        )
    resolve_model(model_of(config), partial=True)
    if "encoder" in config.search.space:
        raise HarError(
            "`encoder` cannot be searched. Search training.network_share, where 1 is the network alone."
        )
    if config.members and (command == "search" or config.search.trials or config.search.space):
        raise HarError("A search chooses the `members` itself. Leave them out, and see search.ensemble.")
    member_configs(config)
    if (encoder := encoder_of(config, models_of(config))) != NO_ENCODER:
        read_encoder(encoder)
    if config.personalize.shots and is_classical(config.model.name):
        raise HarError(f"Personalising needs a network, and '{config.model.name}' is a classical model.")
    World(0, config.devices, 0, config.devices).device(config.device)


def _read(data: Dataset | list[Any] | None, config: Config) -> tuple[Dataset, Config]:
    """The data, and `config` with paths that hold from any folder."""
    how = config.data
    if isinstance(data, Dataset):
        data = without_copies(data) if how.drop_duplicates else data
    elif data is None and IN_MEMORY in how.source:
        raise HarError(
            "This config is of a run on data in memory, so it names no data to read. Give the same data "
            "again with --data. To keep a Dataset as a file, use har_dl.write_store."
        )
    else:
        if data is None:
            config = config.updated("data", source=[_absolute(each) for each in how.source])
        config = config.updated("data", labels=_absolute(how.labels)) if how.labels else config
        data = read_sources(how.source if data is None else data, how)
    tell_about(data)
    return data, config


def _selected(dataset: Dataset, config: Config) -> Dataset:
    """The recordings of the chosen subjects, with their background labelled and their classes merged."""
    if config.data.subjects:
        dataset = dataset.of_subjects(config.data.subjects)
    dataset = with_background(dataset, config.data.background)
    check_class_names(dataset, config.data.classes, config.data.merge)
    known = list(dict.fromkeys(name for recording in dataset.recordings for name in recording.streams))
    for name in (*config.sensors, *(config.data.sensors or ())):
        if name not in known:
            raise unknown("sensor", name, known)
    check_has_labels(dataset)
    return merge_classes(dataset, config.data.merge)


def _tell_about_unlabelled(dataset: Dataset, background: str | None) -> None:
    fraction = unlabelled_fraction(dataset.recordings)
    if background is None:
        warn_of_unlabelled(fraction)
    elif fraction:
        log.info(f"The {fraction:.0%} of the recorded time that has no label is the class '{background}'.")
    else:
        log.warning("data.background is not used, because all of the recorded time has a label.")


def _classes(dataset: Dataset, config: Config) -> list[str]:
    classes = chosen_classes(dataset, config.data.wanted_classes)
    if unused := [label for label in dataset.labels if label not in classes]:
        log.info(f"Classes left out (see data.classes): {listing(unused)}.")
    return classes


def _absolute(source: str) -> str:
    return source if source in PUBLIC_DATASETS else str(Path(source).expanduser().absolute())
