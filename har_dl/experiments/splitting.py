"""Choosing a plan's protocol, and splitting the subjects who have data to use."""

from collections.abc import Collection
from dataclasses import replace

from har_dl.config import Config
from har_dl.data.cleaning import cleaned
from har_dl.data.dataset import Dataset
from har_dl.data.selection import NeededSensors, check_subjects_are_named, classes_by_subject, with_sensors
from har_dl.data.settings import with_data_defaults
from har_dl.experiments.plan import varied_keys
from har_dl.experiments.sensor_choice import SensorChoice, lacking_sensors
from har_dl.messages import HarError, listing, log, natural_order, quietly
from har_dl.splits.by_subject import held_out_groups
from har_dl.splits.parts import Split
from har_dl.splits.protocols import PROTOCOLS, make_splits


def choose_protocol(config: Config, dataset: Dataset, single_split: bool) -> str:
    protocol = config.protocol or _default_protocol(config, dataset, single_split)
    if not PROTOCOLS[protocol].mixes_subjects:
        check_subjects_are_named(dataset, protocol)
    elif config.personalize.shots:
        raise HarError(f"Personalising is measured on held-out people, and protocol '{protocol}' has none.")
    else:
        log.warning(f"Protocol {protocol}: {PROTOCOLS[protocol].meaning}.")
    return protocol


def expected_tests(dataset: Dataset, config: Config, protocol: str) -> list[list[str]]:
    """Each fold's test subjects, unless some turn out to have no usable data."""
    if PROTOCOLS[protocol].mixes_subjects:
        return [[]]
    labelled = {each.subject for each in dataset.recordings if each.subject is not None and each.labels}
    return held_out_groups(protocol, labelled, config, dataset.test_subjects) or [[]]


def usable_data(dataset: Dataset, config: Config, unread: Collection[str] = ()) -> Dataset:
    """What cleaning leaves, which for some subjects may be nothing. `unread` subjects stay as they are."""
    rules = with_data_defaults(config, dataset).clean
    if not (rules.trim or rules.drop_gaps_over):
        return dataset
    aside = [each for each in dataset.recordings if each.subject in unread]
    others = replace(dataset, recordings=[each for each in dataset.recordings if each.subject not in unread])
    with quietly():
        usable = replace(
            dataset, recordings=[*cleaned(others, rules, config.data.sensors).recordings, *aside]
        )
    if lost := sorted(set(dataset.subjects) - set(usable.subjects), key=natural_order):
        log.warning(f"Left out subject {listing(lost)}: cleaning leaves none of their recordings.")
    return usable


def split_data(
    dataset: Dataset, usable: Dataset, config: Config, protocol: str, classes: list[str]
) -> tuple[list[Split], Config]:
    """The splits, and `config` without the test subjects who have nothing to score."""
    shortest = _shortest_label(config, dataset)
    shown = classes_by_subject(usable, classes, shortest)
    if config.test_subjects and set(config.test_subjects) <= set(dataset.subjects):
        if not (testable := [name for name in config.test_subjects if name in shown]):
            raise HarError(
                f"Test subject {listing(config.test_subjects)} has no labelled data as long as a window."
            )
        config = config.model_copy(update={"test_subjects": testable})
    splits = make_splits(protocol, shown, config, dataset.test_subjects)
    if protocol == "temporal" and shortest:
        _check_test_is_long_enough(splits[0].part(usable, "test"), shortest)
    return splits, config


def with_own_sensors(
    splits: list[Split], usable: Dataset, config: Config, classes: list[str], sensors: SensorChoice
) -> dict[Split, NeededSensors]:
    """The sensors of each split. One that needs more than the others is made again of those who have them."""
    needs = {}
    for split in splits:
        needed = sensors.needed(split.test)
        if (having := needed.select(usable)) is not usable:
            with_sensors(usable, [needed])  # which tells what this split loses
            with quietly():
                shown = classes_by_subject(having, classes, _shortest_label(config, usable))
            if not (test := [name for name in split.test if name in shown]):
                log.warning(f"One fold is left out. {lacking_sensors(split.test, needed)}")
                continue
            held_out = config.model_copy(update={"test_subjects": test, "folds": None})
            (split,) = make_splits("holdout", shown, held_out)
        needs[split] = needed
    if not needs:
        raise lacking_sensors(splits[-1].test, needed)
    return needs


def _shortest_label(config: Config, dataset: Dataset) -> float:
    """The seconds that a label must last to get a window. By majority, a shorter one can still win."""
    window = with_data_defaults(config, dataset).window
    varies = {"window.seconds", "window.labels"} & varied_keys(config)
    return 0.0 if varies or window.labels != "pure" else window.seconds or 0.0


def _check_test_is_long_enough(test: Dataset, seconds: float) -> None:
    longest = max((end - start for each in test.recordings for start, end, _ in each.labels), default=0.0)
    if longest < seconds * 0.999:
        raise HarError(
            f"The window of {seconds:g} s is longer than every activity's test part, which lasts "
            f"{longest:.4g} s at most. Shorten window.seconds, or raise split.test_fraction."
        )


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
