"""Running a model over whole recordings, as `predict` does, to set its timelines beside the labels."""

from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from har_dl.data.dataset import Dataset
from har_dl.data.excerpts import original_of
from har_dl.data.recording import Interval
from har_dl.data.unlabelled import NOTABLE_FRACTION, unlabelled_stretches
from har_dl.messages import listing, log, quietly
from har_dl.recognition.decoding import Decoder
from har_dl.recognition.recognizer import Recognizer
from har_dl.recognition.timeline import UNKNOWN
from har_dl.results.events import ScoredTimeline, unlabelled_shares
from har_dl.windowing.streams import flatten
from har_dl.windowing.windows import sliding_windows


def predict_timelines(
    recognizer: Recognizer, dataset: Dataset, classes: Collection[str], decoder: Decoder | None = None
) -> list[ScoredTimeline]:
    """The events of `classes` and of the model's own count, except in a recording that was never labelled.

    Data that came as separate windows has no timeline.
    """
    card, decoder = recognizer.card, decoder or Decoder(recognizer.backend)
    with quietly():
        windows = sliding_windows(flatten(dataset.recordings, card.inputs))
    recordings = windows.streams.recordings
    bounds = np.searchsorted(windows.recordings, np.arange(len(recordings) + 1))
    if np.diff(bounds).max() < 2:
        return []
    probabilities, unfamiliar = decoder.outputs(recognizer.backend, windows)
    counted = tuple({*classes, *card.classes} - {card.background, UNKNOWN})
    scored = []
    for recording, (first, beyond) in zip(recordings, pairwise(bounds), strict=True):
        if beyond > first:
            name, own = original_of(recording).name, slice(first, beyond)
            timeline = decoder.timeline(recording, windows.times[own], probabilities[own], unfamiliar[own])
            predicted = [Interval(*segment[:3]) for segment in timeline.segments]
            unlabelled = unlabelled_stretches(recording)
            scored.append(
                ScoredTimeline(name, recording.labels, predicted, unlabelled, counted, card.background)
            )
    return scored


def name_unlabelled_time(
    timelines: Sequence[ScoredTimeline], fraction: float, background: str | None
) -> dict[str, float]:
    """Each class's share of the unlabelled time, with a warning if that time passes for activities."""
    shares = unlabelled_shares(timelines)
    if shares and background is None and fraction >= NOTABLE_FRACTION:
        called = listing((f"{name} ({share:.0%})" for name, share in shares.items() if share >= 0.005), 6)
        log.warning(f"In the scored recordings, the model calls the unlabelled time {called}.")
    return shares
