"""The `clean` settings, applied to recordings. Whatever goes is counted in a message."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from har_dl.config import CleanConfig
from har_dl.data import clock, units
from har_dl.data.dataset import Dataset
from har_dl.data.excerpts import between, derived
from har_dl.data.recording import Recording, Stream
from har_dl.messages import HarError, counted, listing, log

# From one fix to the next, in degrees and metres (Garcia-Gonzalez et al. 2020).
_LARGEST_GPS_STEPS = {"lat_increment": 0.2, "long_increment": 0.2, "alt_increment": 500.0}


def cleaned(dataset: Dataset, rules: CleanConfig, sensors: Sequence[str] | None = None) -> Dataset:
    """The data to train or score on. Only the gaps of `sensors` (by default all) count."""
    recordings = list(dataset.recordings)
    if not recordings:
        return dataset
    _tell_missing(recordings, sensors)
    if rules.gps_outliers:
        recordings = without_gps_outliers(recordings)
    if rules.trim:
        recordings = _trimmed(recordings, rules.trim)
    if rules.drop_gaps_over:
        recordings = _without_gapped(recordings, rules.drop_gaps_over, sensors)
    if not recordings:
        raise HarError("Cleaning left no recording. Lower clean.trim, or set clean.drop_gaps_over=0.")
    return replace(dataset, recordings=recordings)


def gps_outliers(values: NDArray[np.float32], channels: Sequence[str]) -> NDArray[np.bool_]:
    limits = np.array([_LARGEST_GPS_STEPS.get(channel, np.inf) for channel in channels], dtype=np.float32)
    return np.asarray((np.abs(values) > limits).any(axis=1))


def without_gps_outliers(recordings: Sequence[Recording]) -> list[Recording]:
    """Outliers become missing samples. This is the only rule that `predict` applies too."""
    result, count = [], 0
    for recording in recordings:
        for name, stream in recording.streams.items():
            if stream.kind == units.GPS and (jumps := gps_outliers(stream.values, stream.channels)).any():
                count += int(jumps.sum())
                mended = stream.with_values(np.where(jumps[:, None], np.float32("nan"), stream.values))
                recording = derived(recording, streams={**recording.streams, name: mended})
        result.append(recording)
    if count:
        log.warning(f"Left out {counted(count, 'GPS sample')} with a jump over 0.2 degrees or 500 m.")
    return result


def _tell_missing(recordings: list[Recording], sensors: Sequence[str] | None) -> None:
    missing: Counter[str] = Counter()
    for recording in recordings:
        for name, stream in recording.streams.items():
            if (sensors is None or name in sensors) and not np.isfinite(stream.values).all():
                missing[name] += int((~np.isfinite(stream.values)).any(axis=1).sum())
    if missing:
        counts = listing(f"{count:,} of '{name}'" for name, count in missing.items())
        log.warning(f"Left out samples with a missing value: {counts}. Long runs of them are gaps.")


def _trimmed(recordings: list[Recording], seconds: float) -> list[Recording]:
    kept: list[Recording] = []
    lost = []
    for recording in recordings:
        # A fix from the first seconds is still the latest one after them.
        fixes = [name for name, stream in recording.streams.items() if stream.kind == units.GPS]
        timed = [each for name, each in recording.streams.items() if name not in fixes]
        start = min(stream.start for stream in timed or recording.streams.values()) + seconds
        end = max(stream.end for stream in timed or recording.streams.values()) - seconds
        if start < end and (rest := between(recording, start, end, uncut=fixes)):
            kept.append(rest)
        else:
            lost.append(recording.name)
    log.info(f"Cut {seconds:g} s from both ends of {counted(len(kept), 'recording')}.")
    if lost:
        log.warning(f"Left out {counted(len(lost), 'recording')} too short to trim: {listing(lost, 4)}.")
    return kept


def _without_gapped(
    recordings: list[Recording], limit: float, sensors: Sequence[str] | None
) -> list[Recording]:
    def gapped(recording: Recording) -> bool:
        streams = (each for name, each in recording.streams.items() if sensors is None or name in sensors)
        return any(_has_gap(stream, limit) for stream in streams)

    lost = {recording.name: None for recording in recordings if gapped(recording)}
    if lost:
        log.warning(
            f"Left out {counted(len(lost), 'recording')} with a gap over {limit:g} s: {listing(lost, 4)}."
        )
    return [recording for recording in recordings if recording.name not in lost]


def _has_gap(stream: Stream, limit: float) -> bool:
    if stream.kind == units.GPS:
        return False
    if stream.kind == units.UNKNOWN:
        limit = max(limit, clock.gap_limit(stream.rate))  # a slow sensor's usual step is no gap
    return bool((np.diff(stream.times[np.isfinite(stream.values).all(axis=1)]) > limit).any())
