"""Running a model over labelled recordings."""

from collections.abc import Sequence

import numpy as np

from har_dl.data.dataset import Dataset
from har_dl.data.recording import Recording
from har_dl.experiments.chance import warn_if_at_chance
from har_dl.health.pretraining_overlap import warn_of_overlap
from har_dl.messages import counted, listing, log, natural_order
from har_dl.recognition.decoding import Decoder, Flags
from har_dl.recognition.recognizer import Recognizer
from har_dl.results.predictions import Predictions, predictions_for, widened
from har_dl.results.scores import compute_scores
from har_dl.splits.parts import own_windows
from har_dl.windowing.durations import setting_that_finds, usual_durations, warn_of_outvoted_events
from har_dl.windowing.inputs import InputSpec
from har_dl.windowing.streams import flatten
from har_dl.windowing.windows import labelled_windows, no_window_fits, tell_about_unused_labels


def predict_labelled(
    recognizer: Recognizer, dataset: Dataset, classes: Sequence[str], judge: bool = True
) -> Predictions:
    """Predict every window of `classes`. Those that the model does not know stay in, as errors.

    With `judge`, a model at chance draws a warning. Folds are judged together instead.
    """
    return predict_and_screen(recognizer, dataset, classes, Decoder(recognizer.backend), judge)[0]


def predict_and_screen(
    recognizer: Recognizer, dataset: Dataset, classes: Sequence[str], decoder: Decoder, judge: bool = True
) -> tuple[Predictions, Flags]:
    """`predict_labelled`, and which of its windows are unfamiliar."""
    spec = recognizer.card.inputs
    streams = flatten(dataset.recordings, spec)
    counts = own_windows(dataset, labelled_windows(streams, classes)).class_counts
    if not any(counts.values()):
        raise no_window_fits(streams, "the data to score", classes)
    _warn_of_brief_classes(streams.recordings, [name for name in classes if not counts[name]], spec)
    absent = [name for name in classes if counts[name] and name not in recognizer.classes]
    if absent and not decoder.screen:
        log.warning(
            f"Class {listing(absent)} is absent from the training data, so the model cannot predict it: "
            f"{counted(sum(counts[name] for name in absent), 'scored window')} count as errors."
        )
    every = tuple(sorted({*recognizer.classes, *absent}, key=natural_order))
    windows = labelled_windows(streams, every)
    tell_about_unused_labels(windows, "the data to score")
    warn_of_outvoted_events(windows, recognizer.card.background)
    scorable = {streams.recordings[number].subject for number in np.unique(windows.recordings)}
    if unscored := [name for name in dataset.subjects if name not in scorable]:
        log.warning(f"Subject {listing(unscored)} has no window to score.")
    warn_of_overlap(dataset, recognizer.card.pretraining_data)
    windows = own_windows(dataset, windows)
    probabilities, unfamiliar = decoder.outputs(recognizer.backend, windows)
    predictions = predictions_for(windows, widened(probabilities, recognizer.classes, every), every)
    if judge:
        warn_if_at_chance(compute_scores(predictions))
    return predictions, unfamiliar


def _warn_of_brief_classes(recordings: Sequence[Recording], unscored: list[str], spec: InputSpec) -> None:
    usual = usual_durations(recordings, unscored)
    if brief := [name for name in usual if usual[name] < spec.seconds]:
        log.warning(
            f"Class {listing(f'{name} (usually {usual[name]:.2g} s)' for name in brief)} is too short for "
            f"any window of {spec.seconds:g} s, so the scores per window leave it out. "
            + setting_that_finds(recordings, brief, spec)
        )


def predict_known(recognizer: Recognizer, dataset: Dataset) -> Predictions | None:
    """Predict the windows of the model's own classes, if there are any."""
    streams = flatten(dataset.recordings, recognizer.card.inputs)
    if not len(windows := own_windows(dataset, labelled_windows(streams, recognizer.classes))):
        return None
    return predictions_for(windows, recognizer.probabilities(windows), recognizer.classes)
