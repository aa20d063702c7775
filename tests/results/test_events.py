"""Event scores, against worked examples and against counts made frame by frame."""

from itertools import groupby

import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_dl import Interval
from har_dl.results.events import ScoredTimeline, score_events, seconds_wrong, unlabelled_shares


def runs(frames):
    found, start = [], 0
    for label, run in groupby(frames):
        found.append(Interval(start, start := start + len(list(run)), label))
    return found


def timeline(truth, predicted):
    """A letter a second. A dot is no activity, and in `predicted` a blank is time with no window."""
    unlabelled = [each[:2] for each in runs(truth) if each.label == "."]
    labels = [each for each in runs(truth) if each.label != "."]
    return ScoredTimeline("r", labels, [e for e in runs(predicted) if e.label != " "], unlabelled, ("a", "b"))


def test_each_kind_of_event_error_is_counted():
    #            correct deleted fragmented merged  both       inserted
    truth = "..aaaa....aa....aaaaaa....aa.aa....aaaa.aaa......"
    found = "...aaaa.........aa..aa....aaaaa....a.aaaaaa..aa.."
    scores = score_events([timeline(truth, found)])
    a = scores.per_class["a"]
    assert (a.events, a.found, a.missed, a.fragmented, a.merged, a.false_alarms) == (7, 6, 1, 2, 4, 1)
    assert a.false_alarms_per_hour == pytest.approx(3600 / 49)
    assert (a.true_minutes, a.minutes_error) == pytest.approx((23 / 60, -1 / 60))
    # The best overlaps are 3/5, 2/6 twice for one event, 2/5, 1/4, 3/6 and 0, for 7 events and 7 segments.
    assert scores.segmental_f1 == pytest.approx({"10": 10 / 14, "25": 10 / 14, "50": 4 / 14})


def test_a_gap_in_the_samples_splits_no_event_and_recordings_join_none():
    scores = score_events([timeline("aaaaaaaa", "aaa  aaa"), timeline("aaaa", "aaaa")])
    a = scores.per_class["a"]
    assert (a.events, a.fragmented, a.minutes_error, scores.hours) == (2, 0, 0, pytest.approx(10 / 3600))
    assert scores.segmental_f1["50"] == 1


def test_a_recording_that_was_never_labelled_is_named_but_not_scored():
    timelines = [timeline("aa....", "aaaaab"), timeline("....", "bbbb")]
    assert score_events(timelines).per_class["b"].false_alarms == 1
    assert unlabelled_shares(timelines) == pytest.approx({"b": 5 / 8, "a": 3 / 8})
    assert score_events(timelines[1:]) is None
    assert list(map(seconds_wrong, timelines)) == [4, 4]


@given(st.lists(st.tuples(st.sampled_from("ab."), st.sampled_from("ab."), st.integers(1, 4)), max_size=30))
def test_the_counts_equal_those_from_sets_of_frames(stretches):
    truth, found = ("a" + "".join(each[side] * each[2] for each in stretches) for side in (0, 1))
    scores, hits, total = score_events([timeline(truth, found)]), dict.fromkeys((10, 25, 50), 0), 0
    for name, own in scores.per_class.items():
        events, segments = (
            [set(range(start, end)) for start, end, label in runs(side) if label == name]
            for side in (truth, found)
        )
        touching = [[each for each in segments if each & event] for event in events]
        assert own.missed == touching.count([]) == own.events - own.found
        assert own.fragmented == sum(len(each) > 1 for each in touching)
        assert own.merged == sum(any(sum(bool(s & e) for e in events) > 1 for s in t) for t in touching)
        assert own.false_alarms == sum(not any(each & event for event in events) for each in segments)
        assert 60 * own.minutes_error == pytest.approx(found.count(name) - truth.count(name), abs=1e-9)
        total += len(events) + len(segments)
        overlaps = [[len(each & event) / len(each | event) for event in events] for each in segments]
        for least in hits:
            hits[least] += len({row.index(max(row)) for row in overlaps if max([0, *row]) >= least / 100})
    assert list(scores.segmental_f1.values()) == pytest.approx([2 * each / total for each in hits.values()])
