"""Which subjects train, which steer early stopping, and which are scored."""

import hashlib
from collections.abc import Collection, Mapping, Sequence

from har_dl.config import Config
from har_dl.messages import HarError, counted, listing, log, natural_order, unknown
from har_dl.splits.parts import Split

_DEFAULT_FOLDS = 5
_HOLDOUT_FRACTION = 0.2


def split_by_subject(
    protocol: str, classes_by_subject: Mapping[str, Collection[str]], config: Config, official: Sequence[str]
) -> list[Split]:
    subjects = _shuffled(classes_by_subject, config.split.seed)
    for named in (*(config.test_subjects or ()), *(config.split.val_subjects or ())):
        if named not in classes_by_subject:
            raise unknown("labelled subject", named, _ordered(subjects))

    splits = []
    for number, test in enumerate(held_out_groups(protocol, subjects, config, official)):
        others = _shuffled([each for each in subjects if each not in test], config.split.seed, number + 1)
        validation = _validation_subjects(others, test, classes_by_subject, config)
        train = [each for each in others if each not in validation]
        if not train:
            raise _too_few(protocol, subjects, test)
        if not validation and config.split.val_fraction:
            log.warning(
                "Only one subject is left to train on, so nobody validates: nothing stops training early, "
                "and the model's confidence is not scaled to its accuracy."
            )
        splits.append(Split(_ordered(train), _ordered(validation), _ordered(test)))
    return splits


def held_out_groups(
    protocol: str, subjects: Collection[str], config: Config, official: Sequence[str]
) -> list[list[str]]:
    """The test subjects of each fold."""
    subjects = _shuffled(subjects, config.split.seed)
    if protocol == "official":
        if not (present := [each for each in subjects if each in official]):
            raise HarError("This data has no official test subjects. Use --protocol holdout.")
        return [present]
    if protocol == "holdout":
        free = [each for each in subjects if each not in (config.split.val_subjects or ())]
        count = _share(len(subjects), config.split.test_fraction or _HOLDOUT_FRACTION)
        return [config.test_subjects or free[:count]]
    if protocol == "loso":
        return [[each] for each in _ordered(subjects)]
    folds = config.folds or min(_DEFAULT_FOLDS, len(subjects))
    if folds > len(subjects):
        raise HarError(
            f"Too few subjects: group-kfold with {folds} folds needs {folds} subjects, and the data has "
            f"{len(subjects)} ({listing(_ordered(subjects))}). Lower --folds."
        )
    return [subjects[fold::folds] for fold in range(folds)]


def _validation_subjects(
    others: list[str], test: list[str], classes_by_subject: Mapping[str, Collection[str]], config: Config
) -> list[str]:
    if named := config.split.val_subjects:
        if both := [each for each in named if each in test]:
            raise HarError(f"Subject {listing(both)} is in split.val_subjects and also a test subject.")
        return named
    if not config.split.val_fraction or len(others) < 2:
        return []

    def classes_without(left_out: list[str]) -> set[str]:
        return {name for each in others if each not in left_out for name in classes_by_subject[each]}

    wanted = min(_share(len(others), config.split.val_fraction), len(others) - 1)
    every_class = classes_without([])
    chosen: list[str] = []
    for subject in others:
        # Validation must not take away the last person who shows a class.
        if len(chosen) < wanted and classes_without([*chosen, subject]) == every_class:
            chosen.append(subject)
    return chosen or others[:1]


def _too_few(protocol: str, subjects: list[str], test: list[str]) -> HarError:
    return HarError(
        f"Too few subjects for protocol '{protocol}': the data has {counted(len(subjects), 'subject')} "
        f"({listing(_ordered(subjects))}) and the test takes {len(set(test))}, so none is left to train. "
        "Add subjects, or use --protocol temporal."
    )


def _share(count: int, fraction: float) -> int:
    return max(1, round(count * fraction))


def _ordered(subjects: Collection[str]) -> tuple[str, ...]:
    return tuple(sorted(set(subjects), key=natural_order))


def _shuffled(subjects: Collection[str], seed: int, draw: int = 0) -> list[str]:
    # A hash, unlike a generator, gives the same order in every release of every library.
    return sorted(subjects, key=lambda name: hashlib.sha256(f"{seed}/{draw}/{name}".encode()).digest())


def inner_folds(subjects: Collection[str], folds: int, seed: int) -> list[Split]:
    """Each group of `subjects` validates in turn. None is a test subject."""
    if folds > len(subjects):
        raise HarError(
            f"search.folds={folds} needs {folds} subjects beside the test's, and there are {len(subjects)}."
        )
    order = _shuffled(subjects, seed)
    groups = [order[fold::folds] for fold in range(folds)]
    return [Split(_ordered(set(order) - set(group)), _ordered(group), ()) for group in groups]
