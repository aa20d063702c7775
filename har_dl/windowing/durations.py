"""How long each class's events last, and which windows are short enough to find them."""

import statistics
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from har_dl.data.recording import Recording
from har_dl.data.unlabelled import joined_intervals
from har_dl.messages import listing, log
from har_dl.windowing.inputs import InputSpec
from har_dl.windowing.windows import Windows

# A setting should find all but this share of a class's events.
_SHARE_GIVEN_UP = 0.2


def usual_durations(recordings: Sequence[Recording], classes: Sequence[str]) -> dict[str, float]:
    """The median seconds of an event, for those of `classes` that have one."""
    seconds = _event_seconds(recordings, classes)
    return {name: float(f"{statistics.median(own):.4g}") for name, own in seconds.items()}


def setting_that_finds(recordings: Sequence[Recording], classes: Sequence[str], spec: InputSpec) -> str:
    """For classes whose events are too short. An event wins a window's majority by filling half of it."""
    briefest = min(_briefest(recordings, classes).values(), default=spec.seconds)
    if briefest > spec.seconds / 2 and not spec.majority_labels:
        return "To find it, train with --set window.labels=majority."
    seconds = f"{min(briefest, spec.seconds / 2):.2g}"
    return f"To find it, train with --set window.seconds={seconds} and --set window.labels=majority."


def warn_of_outvoted_events(windows: Windows, background: str | None) -> None:
    """By majority, a class may have windows and still lose its shorter events to their surroundings."""
    recordings, spec = windows.streams.recordings, windows.streams.spec
    if spec.majority_labels:
        shown = [name for name, count in windows.class_counts.items() if count and name != background]
        if brief := [name for name, each in _briefest(recordings, shown).items() if each <= spec.seconds / 2]:
            log.warning(
                f"Class {listing(brief)} often lasts under half a window of {spec.seconds:g} s, and such an "
                f"event is easily missed. {setting_that_finds(recordings, brief, spec)}"
            )


def _briefest(recordings: Sequence[Recording], classes: Sequence[str]) -> dict[str, float]:
    seconds = _event_seconds(recordings, classes)
    return {name: float(np.quantile(own, _SHARE_GIVEN_UP, method="lower")) for name, own in seconds.items()}


def _event_seconds(recordings: Sequence[Recording], classes: Sequence[str]) -> dict[str, list[float]]:
    seconds = defaultdict(list)
    for recording in recordings:
        for start, end, label in joined_intervals(recording.labels):
            seconds[label].append(end - start)
    return {name: seconds[name] for name in classes if name in seconds}
