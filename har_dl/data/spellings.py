"""One name spelled in several ways."""

import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from har_dl.data.classes import relabelled
from har_dl.data.dataset import Dataset
from har_dl.messages import listing


def with_names_tidied(dataset: Dataset, known_labels: Sequence[str] = ()) -> Dataset:
    """Labels that differ only in case or spaces become the known or else the commonest one.

    Subjects are only doubted, because `a` and `A` may well be two people.
    """
    seconds: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for recording in dataset.recordings:
        for start, end, label in recording.labels:
            seconds[_plain(label)][label] += end - start
    known = {_plain(label): label for label in known_labels}
    target_of: dict[str, str] = {}
    notes = []
    for plain, spellings in seconds.items():
        target = known.get(plain) or max(spellings, key=spellings.__getitem__)
        if others := [each for each in spellings if each != target and each not in known_labels]:
            target_of |= dict.fromkeys(others, target)
            quoted = listing(f"'{each}'" for each in others)
            notes.append(
                f"Label {quoted} differs from '{target}' only in case or spaces, and was merged with it."
            )
    people = defaultdict(list)
    for subject in dataset.subjects:
        people[_plain(subject).rstrip(".")].append(subject)
    doubts = [
        f"Subjects {listing(names)} count as different people. If they are one, spell them alike."
        for names in people.values()
        if len(names) > 1
    ]
    return replace(
        dataset,
        recordings=[relabelled(each, target_of) for each in dataset.recordings]
        if target_of
        else dataset.recordings,
        notes=[*dataset.notes, *notes],
        warnings=list(dict.fromkeys([*dataset.warnings, *doubts])),
    )


def _plain(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace("\u200b", "").split())
