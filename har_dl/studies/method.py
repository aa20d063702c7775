"""How a study judges its trials: raced over folds of people, or each on the same validation data."""

from dataclasses import replace

from har_dl.config import Config
from har_dl.experiments.plan import Plan
from har_dl.messages import HarError, log
from har_dl.splits.by_subject import inner_folds
from har_dl.splits.parts import Split
from har_dl.studies.space import Space

RACE, PLAIN = "race", "plain"

_USUAL_FOLDS = 3
_CHANGE_THE_WINDOWS = ("window.", "sensors.", "clean.", "data.sensors", "model.sensor_dropout")


def races(config: Config) -> bool:
    return config.search.method == RACE


def stops_by_fold(config: Config) -> bool:
    """Whether trials that fall behind are stopped. A grid stays exact, and a cost needs the small models."""
    search = config.search
    return races(config) and search.pruner == "auto" and search.sampler != "grid" and not search.cost


def with_method(plan: Plan, method: str) -> Plan:
    settings = (
        {"method": method, "folds": _folds_of_a_race(plan.given)} if method == RACE else {"method": PLAIN}
    )
    given, config = (each.updated("search", **settings) for each in (plan.given, plan.config))
    return replace(plan, given=given, config=config)


def method_for(plan: Plan, split: Split) -> str:
    """That of a new study."""
    search = plan.given.search
    if search.method == RACE and _folds_of_a_race(plan.given) == 1:
        raise HarError("A race needs two folds or more. Leave out search.folds, or set search.method=plain.")
    one_split = plan.given.split.val_subjects and search.folds == 1
    is_described = search.sampler == "grid" or one_split or _folds_of_a_race(plan.given) == 1
    if search.method == PLAIN or (search.method == "auto" and is_described):
        return PLAIN
    people = len({*split.train, *split.validation})
    if plan.mixes_subjects:
        obstacle = f"protocol '{plan.protocol}' does not split by subject"
    elif people < _USUAL_FOLDS:
        obstacle = f"that takes {_USUAL_FOLDS} subjects beside the test's, and the data has {people}"
    elif not _classes_carry_over(plan, split):
        obstacle = "the subjects of one fold have too few classes in common with the others"
    else:
        return RACE
    log.warning(
        f"Trials cannot race over folds of subjects, as {obstacle}. The best validation score wins instead, "
        "and nothing shows whether it beats the defaults for a new person."
    )
    return PLAIN


def _classes_carry_over(plan: Plan, split: Split) -> bool:
    """Whether each fold has two classes to learn, and one of them to be scored on."""

    def classes_of(subjects: tuple[str, ...]) -> set[str]:
        return set(plan.dataset.of_subjects(subjects).labels) & set(plan.classes)

    people, seed = [*split.train, *split.validation], plan.config.split.seed
    return all(
        len(learned := classes_of(fold.train)) > 1 and learned & classes_of(fold.validation)
        for fold in inner_folds(people, _folds_of_a_race(plan.given), seed)
    )


def _folds_of_a_race(given: Config) -> int:
    return given.search.folds if "folds" in given.search.model_fields_set else _USUAL_FOLDS


def scores_by_moment(space: Space) -> bool:
    return any(key.startswith(_CHANGE_THE_WINDOWS) and key != "window.train_step" for key in space.keys)


def validation_folds(plan: Plan, split: Split, space: Space) -> list[Split]:
    folds = plan.config.search.folds
    if plan.mixes_subjects and folds > 1:
        raise HarError(f"search.folds splits by subject, which protocol '{plan.protocol}' does not.")
    cuts_differ = scores_by_moment(space) if plan.protocol == "stratified-kfold" else False
    if cuts_differ or (plan.mixes_subjects and any(key.startswith("clean.") for key in space.keys)):
        raise HarError(
            f"Under protocol '{plan.protocol}', searching the windows or the cleaning would move test data "
            "into training. Split by subject, or run one study for each value."
        )
    if folds > 1:
        return inner_folds([*split.train, *split.validation], folds, plan.config.split.seed)
    if not plan.config.split.val_fraction and not split.validation:
        raise HarError("A search needs validation data. Set split.val_fraction above 0, or search.folds=3.")
    if not plan.mixes_subjects and not split.validation:
        raise HarError(
            "Too few subjects: a search needs one to train on and one to validate, beside the test."
        )
    return [Split(split.train, split.validation, ()) if not plan.mixes_subjects else split]
