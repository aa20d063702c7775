"""Recordings made from others. They share the original's memory and remember it."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass, field, fields
from typing import Any

from har_dl.data.recording import Interval, Recording


@dataclass(frozen=True, eq=False, repr=False)
class Excerpt(Recording):
    whole: Recording | None = field(default=None, repr=False)


def original_of(recording: Recording) -> Recording:
    return (isinstance(recording, Excerpt) and recording.whole) or recording


def derived(recording: Recording, **changes: Any) -> Excerpt:
    kept = {each.name: getattr(recording, each.name) for each in fields(Recording)}
    return Excerpt(**kept | changes, whole=original_of(recording))


def between(recording: Recording, start: float, end: float, uncut: Collection[str] = ()) -> Excerpt | None:
    """The samples and labels in [start, end), or None if no sample is. `uncut` sensors stay whole."""
    streams = {
        name: part
        for name, stream in recording.streams.items()
        if (part := stream if name in uncut else stream.between(start, end)) is not None
    }
    labels = [
        Interval(max(first, start), min(last, end), label)
        for first, last, label in recording.labels
        if min(last, end) > max(first, start)
    ]
    return derived(recording, streams=streams, labels=labels) if streams else None


def fingerprint(recording: Recording) -> str:
    """A short hash of the signal as it was read, which knows a recording again under another name."""
    digest = hashlib.sha256()
    for _, stream in sorted(original_of(recording).streams.items()):
        digest.update(stream.values.data)
    return digest.hexdigest()[:16]
