"""Scores of a timeline against the labels, by events and by minutes.

Events follow Ward, Lukowicz and Gellersen (2011), and the segmental F1 follows Lea et al. (2017).
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from har_dl.data.recording import Interval
from har_dl.data.unlabelled import Stretch, joined_intervals
from har_dl.messages import natural_order

OVERLAPS = (10, 25, 50)

# A timeline's times are rounded to 0.1 ms, so less than this is no overlap.
_TOLERANCE = 1e-3

_Events = NDArray[np.float64]


class ScoredTimeline(NamedTuple):
    """One recording's labels beside its timeline. `classes` are those whose events count."""

    recording: str
    truth: Sequence[Interval]
    predicted: Sequence[Interval]
    unlabelled: Sequence[Stretch]
    classes: tuple[str, ...]
    background: str | None = None


@dataclass(frozen=True)
class ClassEvents:
    """An event is `found` if any segment of its class overlaps it. A false alarm overlaps no such event.

    Of the found events, `fragmented` ones have several segments, and `merged` ones share a segment with
    another event. `minutes_error` is the predicted minutes less the true ones.
    """

    events: int
    found: int
    missed: int
    fragmented: int
    merged: int
    false_alarms: int
    false_alarms_per_hour: float
    true_minutes: float
    predicted_minutes: float
    minutes_error: float


@dataclass(frozen=True)
class EventScores:
    """`segmental_f1` is keyed by the overlap, in per cent, that a segment needs with its event."""

    segmental_f1: dict[str, float]
    hours: float
    per_class: dict[str, ClassEvents] = field(repr=False)


def score_events(timelines: Sequence[ScoredTimeline]) -> EventScores | None:
    """None if there is no event to find. A recording with no label at all has no truth, and is left out."""
    truth, predicted, seconds = _on_one_axis(timelines)
    if not truth:
        return None
    per_class, hits = {}, np.zeros(len(OVERLAPS))
    for name in sorted({each.label for each in (*truth, *predicted)}, key=natural_order):
        events, segments = (
            np.array([each[:2] for each in side if each.label == name]).reshape(-1, 2)
            for side in (truth, predicted)
        )
        pairs = _overlapping(events, segments)
        per_class[name] = _class_events(events, segments, pairs, seconds / 3600)
        hits += _hits(events, segments, pairs)
    f1 = 2 * hits / (len(truth) + len(predicted))
    return EventScores(dict(zip(map(str, OVERLAPS), f1.tolist(), strict=True)), seconds / 3600, per_class)


def unlabelled_shares(timelines: Sequence[ScoredTimeline]) -> dict[str, float]:
    """What the timelines call the unlabelled time, the largest share first."""
    seconds: dict[str, float] = defaultdict(float)
    for each in timelines:
        if each.unlabelled and each.predicted:
            before = _elapsed_in(each.unlabelled, np.array([segment[:2] for segment in each.predicted]))
            for segment, (start, end) in zip(each.predicted, before.tolist(), strict=True):
                seconds[segment.label] += end - start
    ranked, total = sorted(seconds.items(), key=lambda item: -item[1]), sum(seconds.values())
    return {name: spent / total for name, spent in ranked if spent > _TOLERANCE}


def seconds_wrong(timeline: ScoredTimeline) -> float:
    """The predicted time that has no label, or another one."""
    wrong = 0.0
    for name in {each.label for each in timeline.predicted}:
        edges = np.array([each[:2] for each in timeline.predicted if each.label == name])
        events = [(start, end) for start, end, label in timeline.truth if label == name]
        wrong += np.diff(edges).sum() - (np.diff(_elapsed_in(events, edges)).sum() if events else 0)
    return wrong


def _elapsed_in(stretches: Sequence[Stretch], times: NDArray[np.float64]) -> NDArray[np.float64]:
    """How many seconds of `stretches` lie before each of `times`."""
    edges = np.array(stretches)
    totals = np.append(0, np.cumsum(edges[:, 1] - edges[:, 0]))
    return np.interp(times, edges.ravel(), totals.repeat(2)[1:-1])


def _on_one_axis(timelines: Sequence[ScoredTimeline]) -> tuple[list[Interval], list[Interval], float]:
    """All recordings' events in a row, and the seconds scored.

    Time that no window covers is cut out, so a gap in the samples neither splits an event nor hides a part.
    """
    truth: list[Interval] = []
    predicted: list[Interval] = []
    seconds = 0.0
    for number, timeline in enumerate(each for each in timelines if each.predicted and each.truth):
        covered = [(start, end) for start, end, _ in timeline.predicted]
        for given, events in ((timeline.truth, truth), (timeline.predicted, predicted)):
            own = [each for each in given if each.label in timeline.classes]
            # A second between recordings keeps their events apart.
            edges = (
                _elapsed_in(covered, np.array([each[:2] for each in own]).reshape(-1, 2)) + seconds + number
            )
            events += joined_intervals(
                Interval(start, end, each.label)
                for each, (start, end) in zip(own, edges.tolist(), strict=True)
                if end - start > _TOLERANCE
            )
        seconds += sum(end - start for start, end in covered)
    return truth, predicted, seconds


def _overlapping(events: _Events, segments: _Events) -> NDArray[np.int64]:
    """`[2, pairs]`: each event and segment that overlap, in the order of the segments."""
    first = np.searchsorted(events[:, 1], segments[:, 0] + _TOLERANCE, side="right")
    counts = np.maximum(np.searchsorted(events[:, 0], segments[:, 1] - _TOLERANCE) - first, 0)
    within = np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts)
    return np.stack([first.repeat(counts) + within, np.arange(len(segments)).repeat(counts)])


def _class_events(events: _Events, segments: _Events, pairs: NDArray[np.int64], hours: float) -> ClassEvents:
    segments_of = np.bincount(pairs[0], minlength=len(events))
    events_of = np.bincount(pairs[1], minlength=len(segments))
    true, predicted = (float(np.diff(each).sum()) / 60 for each in (events, segments))
    false_alarms = int((events_of == 0).sum())
    return ClassEvents(
        events=len(events),
        found=int((segments_of > 0).sum()),
        missed=int((segments_of == 0).sum()),
        fragmented=int((segments_of > 1).sum()),
        merged=len(np.unique(pairs[0][events_of[pairs[1]] > 1])),
        false_alarms=false_alarms,
        false_alarms_per_hour=false_alarms / hours,
        true_minutes=true,
        predicted_minutes=predicted,
        minutes_error=predicted - true,
    )


def _hits(events: _Events, segments: _Events, pairs: NDArray[np.int64]) -> list[int]:
    """For each of OVERLAPS, the events that are some segment's best match by intersection over union."""
    both = np.stack([events[pairs[0]], segments[pairs[1]]])
    earlier, later = both.min(axis=0), both.max(axis=0)
    overlap = (earlier[:, 1] - later[:, 0]) / (later[:, 1] - earlier[:, 0])
    order = np.lexsort((-overlap, pairs[1]))
    best = order[np.unique(pairs[1][order], return_index=True)[1]]
    return [len(np.unique(pairs[0][best[overlap[best] >= least / 100 - 1e-9]])) for least in OVERLAPS]
