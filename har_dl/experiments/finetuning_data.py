"""One person's data, made ready to fine-tune on: their recordings, sensors and labels."""

from collections.abc import Sequence
from dataclasses import replace

from har_dl.data.classes import chosen_classes, label_key, merge_classes
from har_dl.data.cleaning import cleaned
from har_dl.data.dataset import Dataset
from har_dl.data.excerpts import derived, fingerprint
from har_dl.data.names import Name, Names, as_names
from har_dl.data.unlabelled import NOTABLE_FRACTION, unlabelled_fraction
from har_dl.health.pretraining_overlap import warn_of_overlap
from har_dl.messages import HarError, listing, log, unknown
from har_dl.recognition.model_file import ModelCard, Provenance
from har_dl.recognition.recognizer import Recognizer


def one_persons(dataset: Dataset, subject: Name | None, card: ModelCard) -> Dataset:
    if subject is not None:
        if not dataset.subjects:
            raise HarError(f"'{dataset.name}' names no subjects, so it is all one person's. Drop --subject.")
        dataset = dataset.of_subjects(subject)
    elif len(dataset.subjects) > 1:
        log.warning(
            f"The data has {len(dataset.subjects)} subjects, and all give shots. For one, give --subject."
        )
    if not dataset.labels:
        raise HarError(f"'{dataset.name}' has no labels to learn from. A table needs a column named label.")
    _warn_if_seen(dataset, card.provenance)
    warn_of_overlap(dataset, card.pretraining_data)
    return dataset


def has_activities_of_its_own(dataset: Dataset, known: Sequence[str]) -> bool:
    """Beside `sitting` and `standing`, the general model's `still` would only be a rival."""
    labels = chosen_classes(dataset, None)
    if is_own := len(labels) > 1 and bool(set(map(label_key, labels)) - set(map(label_key, known))):
        log.info(
            f"The new model knows the data's activities in place of {listing(known)}. "
            "The score before fine-tuning is low wherever their names differ."
        )
    return is_own


def labelled_for(
    base: Recognizer, dataset: Dataset, replace_classes: bool, is_general: bool
) -> tuple[Dataset, list[str]]:
    """The data under the model's names, and the labels to learn. `general` merges only to score."""
    card = base.card
    dataset = dataset if is_general else merge_classes(dataset, card.merges)
    names = () if is_general and replace_classes else base.classes
    spelled = {" ".join(name.casefold().split()): name for name in names}
    respelled: dict[str, list[str]] = {}
    for label in dataset.labels:
        if label not in base.classes and (name := spelled.get(" ".join(label.casefold().split()))):
            log.info(f"Label '{label}' is taken for the model's '{name}'.")
            respelled.setdefault(name, []).append(label)
    dataset = cleaned(merge_classes(dataset, respelled), card.inputs.clean, list(card.inputs.shapes))
    usual = {*(dataset.default_classes or dataset.labels), *base.classes}
    usual -= set() if replace_classes else {*card.provenance.left_out_classes}
    if unused := [name for name in dataset.labels if name not in usual]:
        remedy = (
            "" if replace_classes or dataset.default_classes else " To learn them, give --replace-classes."
        )
        log.info(f"Classes that the model was not meant to know are left out: {listing(unused)}.{remedy}")
    return dataset, [name for name in dataset.labels if name in usual]


def _warn_if_seen(dataset: Dataset, seen: Provenance) -> None:
    if shared := [each for each in dataset.recordings if fingerprint(each) in seen.fingerprints]:
        whom = listing(replace(dataset, recordings=shared).subjects or [shared[0].name])
        log.warning(
            f"Subject {whom} was in the model's training data, so the scores say little about a new person."
        )
    elif namesakes := [name for name in dataset.subjects if name in seen.subjects]:
        log.warning(
            f"The model's training data also has a subject named {listing(namesakes)}. If that is the same "
            "person, the scores say little about a new one."
        )


def with_shared_sensors(dataset: Dataset, wanted: Names | None) -> Dataset:
    """For the general model. A sensor that only some shots have would be learnt as a sign of their class."""
    labelled = [each for each in dataset.recordings if each.labels]
    known = list(dict.fromkeys(name for each in labelled for name in each.streams))
    names = known if wanted is None else as_names(wanted)
    for name in names:
        if name not in known:
            raise unknown("sensor", name, known)
    shared = [name for name in names if all(name in each.streams for each in labelled)]
    if not shared:
        raise HarError(
            f"No sensor of {listing(names)} is in every labelled recording. "
            "Fine-tune on recordings that have the same sensors."
        )
    if lacking := [name for name in names if name not in shared]:
        log.warning(f"Sensor {listing(lacking)} is not used, because some labelled recordings lack it.")
    recordings = [derived(each, streams={name: each.streams[name] for name in shared}) for each in labelled]
    return replace(dataset, recordings=recordings)


def background_class(dataset: Dataset, card: ModelCard, asked: str | None) -> str | None:
    """The class that unlabelled time is learnt as."""
    if asked is not None and not asked.strip():
        raise HarError("--background needs a name for the class of unlabelled time.")
    if asked and card.background not in (None, asked):
        raise HarError(f"The model already learns unlabelled time as '{card.background}'. Drop --background.")
    name, fraction = asked or card.background, unlabelled_fraction(dataset.recordings)
    if name is None and fraction >= NOTABLE_FRACTION:
        log.warning(
            f"{fraction:.0%} of the recorded time has no label. It is neither learnt nor scored, so the "
            "model gives such time the name of some activity. To learn it, give --background other."
        )
    if asked and not fraction:
        log.warning("--background is not used, because all of the recorded time has a label.")
    return name
