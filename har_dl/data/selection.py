"""Which of a data set's sensors and subjects take part in a run."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from har_dl.data import units
from har_dl.data.dataset import Dataset
from har_dl.data.recording import Recording
from har_dl.messages import HarError, counted, listing, log, unknown

_OPTIONAL_SENSORS_HINT = "A branch model such as ds-cnn can use them, with --set model.sensor_dropout=0.2."


def chosen_sensors(training: Dataset, wanted: Sequence[str] | None, optional: bool = False) -> list[str]:
    """The `wanted` sensors: by default those that carry a signal and, unless `optional`, are common."""
    counts = Counter(name for recording in training.recordings for name in recording.streams)
    if not counts:
        raise HarError("There are no training recordings.")
    if wanted is not None:
        for name in wanted:
            if name not in counts:
                raise unknown("sensor", name, counts)
        return list(dict.fromkeys(wanted))
    remedy = "To choose sensors, use --set data.sensors=a,b."
    common = list(counts) if optional else _common_sensors(training)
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


def check_has_labels(dataset: Dataset) -> None:
    if not dataset.labels:
        raise HarError(
            f"'{dataset.name}' has no labels. They come from a column named label or activity, from "
            "paths (--pattern) or from a file of intervals (--labels)."
        )


def classes_by_subject(dataset: Dataset, classes: Sequence[str], shortest: float) -> dict[str, set[str]]:
    """The classes that each named subject shows for `shortest` seconds on end. It reads no sample."""
    shown: dict[str | None, set[str]] = {}
    longest = 0.0
    for recording in dataset.recordings:
        for start, end, label in recording.labels:
            if label in classes:
                longest = max(longest, end - start)
                # Windows are a whole number of samples, so one may be a little under its nominal length.
                if end - start >= shortest - 1 / max(each.rate for each in recording.streams.values()):
                    shown.setdefault(recording.subject, set()).add(label)
    if not shown:
        raise HarError(
            f"The window of {shortest:g} s is longer than every recording: the longest stretch of one "
            f"activity lasts {longest:.4g} s. Shorten it with --set window.seconds=..."
        )
    if idle := [subject for subject in dataset.subjects if subject not in shown]:
        log.warning(f"Left out subject {listing(idle)}, with no labelled stretch as long as a window.")
    return {subject: names for subject, names in shown.items() if subject is not None}


def check_subjects_are_named(dataset: Dataset, protocol: str) -> None:
    if not dataset.subjects:
        raise HarError(
            f"'{dataset.name}' names no subjects, and protocol '{protocol}' tests on people unseen in "
            "training. Name them in a column or with --pattern, or use --protocol temporal."
        )
    if nameless := [each.name for each in dataset.recordings if each.subject is None and each.labels]:
        log.warning(f"Left out {counted(len(nameless), 'recording')} with no subject: {listing(nameless)}.")


class NeededSensors(NamedTuple):
    """The kind of each sensor that a recording needs. Unless the user `named` them, another may stand in."""

    kinds: dict[str, str]
    named: bool

    def lacked_by(self, recording: Recording) -> list[str]:
        streams = recording.streams
        spare = [] if self.named else [each.kind for name, each in streams.items() if name not in self.kinds]
        return [name for name, kind in self.kinds.items() if name not in streams and kind not in spare]

    def select(self, dataset: Dataset) -> Dataset:
        """The recordings that have them all: `dataset` itself, if every one does."""
        kept = [each for each in dataset.recordings if not self.lacked_by(each)]
        return dataset if len(kept) == len(dataset.recordings) else replace(dataset, recordings=kept)


def needed_sensors(dataset: Dataset, wanted: Sequence[str] | None) -> NeededSensors:
    """The `wanted` sensors, or else the common ones of a known kind."""
    kinds = {name: stream.kind for each in dataset.recordings for name, stream in each.streams.items()}
    names = wanted or [name for name in _common_sensors(dataset) if kinds[name] != units.UNKNOWN]
    return NeededSensors({name: kinds.get(name, units.UNKNOWN) for name in names}, named=bool(wanted))


def with_sensors(dataset: Dataset, needs: Sequence[NeededSensors]) -> Dataset:
    """Without the recordings that meet none of `needs`."""
    lost = {each for each in dataset.recordings if all(need.lacked_by(each) for need in needs)}
    kept = [each for each in dataset.recordings if each not in lost]
    if lost:
        if not kept:
            raise HarError(
                f"No recording has all of the sensors {listing(needs[0].kinds)}. {_OPTIONAL_SENSORS_HINT}"
            )
        counts = Counter(name for each in lost for name in needs[0].lacked_by(each))
        causes = listing(f"{counts[name]} lack '{name}'" for name in needs[0].kinds if counts[name])
        log.warning(
            f"Left out {counted(len(lost), 'recording')} for want of a sensor: {causes}. "
            f"{_OPTIONAL_SENSORS_HINT}"
        )
    return replace(dataset, recordings=kept)


def _common_sensors(dataset: Dataset) -> list[str]:
    """A rarer sensor would cost every recording that lacks it."""
    counts = Counter(name for recording in dataset.recordings for name in recording.streams)
    return [name for name, count in counts.items() if count > max(counts.values()) / 2]
