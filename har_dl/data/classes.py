"""Choosing classes by name, and merging them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from har_dl.data.dataset import Dataset
from har_dl.data.excerpts import derived
from har_dl.data.recording import Interval, Recording
from har_dl.messages import HarError, unknown

EVERY_CLASS = "all"

Merges = Mapping[str, Sequence[str]]


def label_key(label: str) -> str:
    """The same for `WALKING_UPSTAIRS` and `Walking upstairs`."""
    return "".join(filter(str.isalnum, label.casefold())) or label


def chosen_classes(dataset: Dataset, wanted: Sequence[str] | None) -> list[str]:
    """The data set's labels that are `wanted`: by default those its publisher prescribes, or all."""
    labels = dataset.labels
    if wanted == [EVERY_CLASS] and EVERY_CLASS not in labels:
        return labels
    chosen = wanted or dataset.default_classes
    return [label for label in labels if not chosen or label in chosen]


def check_class_names(dataset: Dataset, wanted: Sequence[str] | None, merges: Merges) -> None:
    labels = dataset.labels
    target_of: dict[str, str] = {}
    for target, members in merges.items():
        for member in members:
            if member not in labels:
                raise unknown(f"class in data.merge.{target}:", member, labels)
            if target_of.setdefault(member, target) != target:
                raise HarError(
                    f"data.merge puts class '{member}' in both '{target_of[member]}' and '{target}'."
                )
    after = list(dict.fromkeys(target_of.get(label, label) for label in labels))
    for name in () if wanted == [EVERY_CLASS] else wanted or ():
        if name not in after:
            raise unknown("class", name, after)


def merge_classes(dataset: Dataset, merges: Merges) -> Dataset:
    """Rename labels, as in `{"stairs": ["up", "down"]}`. A merged class is always a default one."""
    if not merges:
        return dataset
    target_of = {member: target for target, members in merges.items() for member in members}
    defaults = [name for name in dataset.default_classes if name not in target_of]
    return replace(
        dataset,
        recordings=[relabelled(recording, target_of) for recording in dataset.recordings],
        default_classes=[*defaults, *merges] if dataset.default_classes else (),
    )


def relabelled(recording: Recording, target_of: Mapping[str, str]) -> Recording:
    labels: list[Interval] = []
    for start, end, label in recording.labels:
        target = target_of.get(label, label)
        merged = target in target_of.values()
        if merged and labels and labels[-1].label == target and start - labels[-1].end < 1e-6:
            start = labels.pop().start
        labels.append(Interval(start, end, target))
    return derived(recording, labels=labels)
