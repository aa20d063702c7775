"""What `inspect` and `prepare` tell about a data set."""

from collections import defaultdict
from typing import Any

import numpy as np

from har_dl.data import clock, units
from har_dl.data.cleaning import gps_outliers
from har_dl.data.dataset import Dataset
from har_dl.data.local_time import calendar_of, has_dates
from har_dl.data.recording import Recording, Stream
from har_dl.data.unlabelled import NOTABLE_FRACTION, unlabelled_fraction, unlabelled_remark
from har_dl.health.threats import threats
from har_dl.messages import counted, worded

_SUMMED = ("samples", "missing", "outliers", "gaps", "gap_s")


def summarize(dataset: Dataset) -> dict[str, Any]:
    """Subjects, minutes per class, rates, gaps and warnings, as plain values that JSON can hold."""
    recordings = [_describe_recording(recording) for recording in dataset.recordings]
    minutes = dict.fromkeys(dataset.labels, 0.0)
    subjects_of: dict[str, set[str | None]] = defaultdict(set)
    for recording in dataset.recordings:
        for start, end, label in recording.labels:
            minutes[label] += (end - start) / 60
            subjects_of[label].add(recording.subject)
    sensors = _describe_sensors(recordings)
    warnings = [*dataset.warnings, *threats(dataset), *_sensor_warnings(sensors, len(recordings))]
    unlabelled = unlabelled_fraction(dataset.recordings)
    if dataset.labels and unlabelled >= NOTABLE_FRACTION:
        warnings.append(unlabelled_remark(unlabelled))
    return {
        "name": dataset.name,
        "credit": dataset.credit,
        "subjects": dataset.subjects,
        "test_subjects": list(dataset.test_subjects),
        "default_window_s": dataset.default_window and list(dataset.default_window),
        "default_settings": dict(dataset.default_settings),
        "labels": dataset.labels,
        "minutes": minutes,
        "unlabelled_fraction": unlabelled,
        "subjects_per_label": {label: len(subjects_of[label] - {None}) for label in minutes},
        "sensors": sensors,
        "notes": list(map(worded, dataset.notes)),
        "warnings": list(map(worded, warnings)),
        "recordings": recordings,
    }


def _describe_recording(recording: Recording) -> dict[str, Any]:
    return {
        "name": recording.name,
        "subject": recording.subject,
        "labels": sorted({interval.label for interval in recording.labels}),
        **_describe_span(recording),
        "sensors": {name: _describe_stream(stream) for name, stream in recording.streams.items()},
    }


def _describe_span(recording: Recording) -> dict[str, Any]:
    """From the first sample to the last. `start` and `end` are local, and have an offset if it is known."""
    first = min(stream.start for stream in recording.streams.values())
    last = max(stream.start + stream.duration for stream in recording.streams.values())

    def shown(seconds: float) -> str | None:
        if not has_dates(recording):
            return None
        moment = calendar_of(recording).local(seconds + 0.0005)  # isoformat cuts off, and does not round
        return (moment if recording.timezone else moment.replace(tzinfo=None)).isoformat("T", "milliseconds")

    return {
        "start": shown(first),
        "end": shown(last),
        "timezone": recording.timezone,
        "start_s": first,
        "end_s": last,
        "duration_s": last - first,
    }


def _describe_stream(stream: Stream) -> dict[str, Any]:
    values, gaps = stream.values, np.empty(0)
    present = None if np.isfinite(values).all() else np.isfinite(values).all(axis=1)
    if present is not None or not stream.regular:
        values, times = (
            (values, stream.times) if present is None else (values[present], stream.times[present])
        )
        after = clock.where_steps(times, lambda steps: steps > clock.gap_limit(stream.rate))
        gaps = times[after] - times[after - 1]
    return {
        "kind": stream.kind,
        "unit": stream.unit,
        "channels": list(stream.channels),
        "samples": len(stream),
        "duration_s": stream.duration,
        "rate_hz": stream.rate,
        "missing": len(stream) - len(values),
        "outliers": int(gps_outliers(values, stream.channels).sum()) if stream.kind == units.GPS else 0,
        "gaps": len(gaps),
        "gap_s": float(gaps.sum()),
        "first": [float(str(value)) for value in values[0]] if len(values) else None,
    }


def _describe_sensors(recordings: list[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    streams_of = defaultdict(list)
    for recording in recordings:
        for name, stream in recording["sensors"].items():
            streams_of[name].append(stream)
    return {
        name: {
            "kind": "/".join(sorted({stream["kind"] for stream in streams})),
            "unit": "/".join(sorted({stream["unit"] for stream in streams})),
            "channels": streams[0]["channels"],
            "recordings": len(streams),
            "lowest_rate_hz": min(stream["rate_hz"] for stream in streams),
            "highest_rate_hz": max(stream["rate_hz"] for stream in streams),
            **{key: sum(stream[key] for stream in streams) for key in _SUMMED},
        }
        for name, streams in streams_of.items()
    }


def _sensor_warnings(sensors: dict[str, dict[str, Any]], recordings: int) -> list[str]:
    warnings = []
    for name, sensor in sensors.items():
        if sensor["missing"]:
            warnings.append(
                f"Sensor '{name}' has {counted(sensor['missing'], 'sample')} with a missing value."
            )
        if sensor["outliers"]:
            jumps = counted(sensor["outliers"], "jump")
            warnings.append(f"Sensor '{name}' has {jumps} over 0.2 degrees or 500 m; see clean.gps_outliers.")
        if sensor["gaps"]:
            gaps = counted(sensor["gaps"], "gap")
            warnings.append(
                f"Sensor '{name}' has {gaps}, {sensor['gap_s']:.1f} s in all; see window.max_gap."
            )
        if missing := recordings - sensor["recordings"]:
            warnings.append(f"Sensor '{name}' is missing from {missing} of {recordings} recordings.")
    return warnings
