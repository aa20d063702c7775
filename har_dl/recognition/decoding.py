"""From a model's outputs to activities: smoothing, and the two ways for a window to be unknown."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from har_dl.data.clock import Times
from har_dl.data.local_time import calendar_of, has_dates
from har_dl.data.recording import Recording
from har_dl.messages import HarError, log
from har_dl.recognition.backend import Backend
from har_dl.recognition.neural import NeuralBackend
from har_dl.recognition.novelty import Screen, requested_rate
from har_dl.recognition.smoothing import LEARNED, Probabilities, smoother_for
from har_dl.recognition.timeline import Timeline, check_threshold, merge_windows
from har_dl.windowing.windows import Windows

Flags = NDArray[np.bool_]


class Decoder:
    """What a user asked of `predict`, `evaluate` or a live stream, checked against the model."""

    def __init__(
        self,
        backend: Backend,
        smooth: float | str | None = None,
        unknown_below: float | None = None,
        unfamiliar: bool = False,
        false_alarm_rate: float | None = None,
    ) -> None:
        self._card = backend.card
        self.unknown_below = check_threshold(unknown_below)
        self.smoother = None if smooth is None else smoother_for(smooth, backend.card)
        self.smooth = smooth if smooth is None or smooth == LEARNED else float(smooth)
        self.false_alarm_rate = requested_rate(unfamiliar, false_alarm_rate)
        self.screen = None if self.false_alarm_rate is None else screen_for(backend, self.false_alarm_rate)

    def outputs(
        self, backend: Backend, windows: Windows | Mapping[str, NDArray[np.float32]]
    ) -> tuple[Probabilities, Flags]:
        """Each window's probabilities, and whether it is unfamiliar."""
        if self.screen:
            assert isinstance(backend, NeuralBackend)
            return backend.screened(windows, self.screen)
        found = backend.probabilities(windows) if isinstance(windows, Windows) else backend.classify(windows)
        return found, np.zeros(len(found), dtype=bool)

    def timeline(
        self, recording: Recording, starts: Times, probabilities: Probabilities, unfamiliar: Flags
    ) -> Timeline:
        if self.smoother:
            probabilities = self.smoother.smoothed(starts, probabilities)
        classes, seconds = self._card.classes, self._card.inputs.seconds
        segments = merge_windows(starts, seconds, probabilities, classes, self.unknown_below, unfamiliar)
        calendar = calendar_of(recording) if has_dates(recording) else None
        return Timeline(recording.name, segments, classes, starts, probabilities, calendar=calendar)


def screen_for(backend: Backend, false_alarm_rate: float) -> Screen:
    card = backend.card
    if not isinstance(backend, NeuralBackend):
        raise HarError(
            f"--unfamiliar needs a network's embeddings, and '{card.model.name}' is a classical model. "
            "Train the default model, or use --unknown-below."
        )
    screen = Screen(backend.detector, backend.detector.limit(false_alarm_rate))
    if card.threshold_from == "same people":
        log.warning(
            "The threshold for unfamiliar windows was set on people whom the model was trained on. "
            f"For anyone else, more than {false_alarm_rate:.1%} of known windows may be called unknown."
        )
    elif card.threshold_from is None and card.view is None:
        log.warning(
            "This model was saved by an earlier release or trained with no validation data, so its threshold "
            f"for unfamiliar windows is a guess, and far from {false_alarm_rate:.1%} of known windows may be "
            "called unknown. Check that with `evaluate`, or train it again."
        )
    return screen
