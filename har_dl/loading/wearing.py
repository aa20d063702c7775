"""Which devices people wear any way round, as a phone in a pocket is."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from har_dl.data import units
from har_dl.windowing.windows import Windows

# Strapped devices show a median of 10 to 30 degrees between people, and a phone in a pocket about 90.
_LOOSE_DEGREES = 60.0
# A weaker mean, in g, is not gravity and has no direction to compare.
_LEAST_GRAVITY = 0.3
_MOST_WINDOWS, _SAMPLES_A_WINDOW = 2000, 8


def loose_placements(windows: Windows) -> set[str]:
    """Those where, in one activity, gravity usually points another way for each person."""
    spec, recordings = windows.streams.spec, windows.streams.recordings
    some = windows.select(np.arange(0, len(windows), 1 + len(windows) // _MOST_WINDOWS))
    wearers = [recordings[each].subject or recordings[each].name for each in some.recordings]
    loose = set()
    for column, sensor in enumerate(spec.sensors):
        if units.shows_gravity(sensor.kind, len(sensor.channels)):
            offsets = np.linspace(0, spec.shapes[sensor.name][0] - 1, _SAMPLES_A_WINDOW).astype(int)
            means = windows.streams.values[sensor.name][some.starts[:, column, None] + offsets].mean(axis=1)
            angles = _angles_between_wearers(means, some.labels.tolist(), wearers)
            if len(angles) and np.median(angles) > _LOOSE_DEGREES:
                loose.add(sensor.placement)
    return loose


def _angles_between_wearers(
    means: NDArray[np.float32], labels: list[int], wearers: list[str]
) -> NDArray[np.float64]:
    grouped: dict[int, dict[str, list[NDArray[np.float32]]]] = defaultdict(lambda: defaultdict(list))
    for row in np.flatnonzero(np.isfinite(means).all(axis=1)).tolist():
        grouped[labels[row]][wearers[row]].append(means[row])
    cosines = [np.empty(0)]
    for by_wearer in grouped.values():
        gravity = np.array([np.mean(own, axis=0) for own in by_wearer.values()])
        sizes = np.linalg.norm(gravity, axis=1)
        clear = sizes > _LEAST_GRAVITY * units.STANDARD_GRAVITY
        directions = gravity[clear] / sizes[clear, None]
        cosines.append((directions @ directions.T)[np.triu_indices(len(directions), 1)])
    return np.degrees(np.arccos(np.concatenate(cosines).clip(-1, 1)))
