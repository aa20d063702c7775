"""Acceleration with gravity, from a device that reports the two apart."""

import numpy as np

from har_dl.data import units
from har_dl.data.excerpts import derived
from har_dl.data.recording import Recording, Stream


def with_total_acceleration(recording: Recording) -> Recording:
    """Each placement that has linear acceleration and gravity, but not their sum, gets that too."""
    by_kind = {(each.kind, each.placement): each for each in recording.streams.values()}
    sums = {
        f"{placement}_acc".lstrip("_"): plus_gravity(linear, gravity)
        for (kind, placement), linear in by_kind.items()
        if kind == units.LINEAR_ACCELERATION and (units.ACCELERATION, placement) not in by_kind
        if (gravity := by_kind.get((units.GRAVITY, placement))) and gravity.channels == linear.channels
    }
    return derived(recording, streams={**recording.streams, **sums}) if sums else recording


def plus_gravity(linear: Stream, gravity: Stream) -> Stream:
    times, at = linear.times, gravity.times
    pull = np.stack([np.interp(times, at, channel) for channel in gravity.values.T], axis=1)
    total = linear.with_values((linear.values + pull).astype(np.float32))
    total.kind = units.ACCELERATION
    return total
