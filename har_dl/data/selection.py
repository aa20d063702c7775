"""Which of a data set's sensors, classes and subjects take part in a run."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from har_dl.data import units
from har_dl.data.dataset import Dataset
from har_dl.messages import HarError, counted, listing, log, unknown


def chosen_sensors(training: Dataset, wanted: Sequence[str] | None) -> list[str]:
    """The `wanted` sensors: by default those that most recordings have and that carry a signal."""
    counts = Counter(name for recording in training.recordings for name in recording.streams)
    if not counts:
        raise HarError("There are no training recordings.")
    if wanted is not None:
        for name in wanted:
            if name not in counts:
                raise unknown("sensor", name, counts)
        return list(dict.fromkeys(wanted))
    remedy = "To choose sensors, use --set data.sensors=a,b."
    # A rare sensor would cost every recording that lacks it.
    common = [name for name, count in counts.items() if count > max(counts.values()) / 2]
    if rare := [name for name in counts if name not in common]:
        log.warning(f"Not used, because too many training recordings lack them: {listing(rare)}. {remedy}")
    signals = [name for name in common if not _is_annotation(training, name)] or common
    if constant := [name for name in common if name not in signals]:
        log.warning(
            f"Not used, because they never change during an activity and could give the label away: "
            f"{listing(constant)}. {remedy}"
        )
    return signals


def _is_annotation(dataset: Dataset, name: str) -> bool:
    """Whether a column is a fact about each activity, such as a load or a trial number, and no sensor."""
    for recording in dataset.recordings:
        if (stream := recording.streams.get(name)) is None:
            continue
        if stream.kind != units.UNKNOWN:
            return False
        times = stream.times + 0.5 / stream.rate
        for start, end, _ in recording.labels:
            values = stream.values[slice(*np.searchsorted(times, [start, end]))]
            if (values != values[:1]).any():
                return False
    return True


def chosen_classes(dataset: Dataset, wanted: Sequence[str] | None) -> list[str]:
    """The data set's labels that are `wanted`: by default those its publisher prescribes, or all."""
    chosen = wanted or dataset.default_classes
    return [label for label in dataset.labels if not chosen or label in chosen]


def classes_by_subject(dataset: Dataset, classes: Sequence[str], shortest: float) -> dict[str, set[str]]:
    """The classes that each subject shows for `shortest` seconds on end. It reads no sample."""
    shown: dict[str, set[str]] = {}
    longest = 0.0
    nameless = [each.name for each in dataset.recordings if each.subject is None and each.labels]
    for recording in dataset.recordings:
        for start, end, label in recording.labels:
            if recording.subject is not None and label in classes:
                longest = max(longest, end - start)
                # Windows are a whole number of samples, so one may be a little under its nominal length.
                if end - start >= shortest - 1 / max(each.rate for each in recording.streams.values()):
                    shown.setdefault(recording.subject, set()).add(label)
    if not dataset.labels:
        raise HarError(f"'{dataset.name}' has no labels. A table needs a column named label or activity.")
    if not longest:
        raise HarError(
            f"'{dataset.name}' names no subjects, and every protocol tests on people unseen in training. "
            "A table needs a column named subject."
        )
    if not shown:
        raise HarError(
            f"The window of {shortest:g} s is longer than every recording: the longest stretch of one "
            f"activity lasts {longest:.4g} s. Shorten it with --set window.seconds=..."
        )
    if nameless:
        log.warning(f"Left out {counted(len(nameless), 'recording')} with no subject: {listing(nameless)}.")
    if idle := [subject for subject in dataset.subjects if subject not in shown]:
        log.warning(f"Left out subject {listing(idle)}, with no labelled stretch as long as a window.")
    return shown
