"""A trained model, with all that it needs to read a new recording."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from har_dl.data.cleaning import without_gps_outliers
from har_dl.data.recording import Recording
from har_dl.files import StrPath
from har_dl.messages import HarError
from har_dl.models.network import Network
from har_dl.recognition.backend import Backend
from har_dl.recognition.loading import load_backend
from har_dl.recognition.model_file import ModelCard, write_model_file
from har_dl.recognition.neural import NeuralBackend
from har_dl.recognition.smoothing import Smoother
from har_dl.recognition.timeline import Timeline, merge_windows
from har_dl.windowing.streams import flatten
from har_dl.windowing.windows import Windows, no_window_fits, sliding_windows


class Recognizer:
    """A network or a classical model. Get one from `Recognizer.load` or from a run.

    `source` is the file that it was loaded from.
    """

    def __init__(self, backend: Backend, source: Path | None = None) -> None:
        self.backend, self.source = backend, source

    @staticmethod
    def load(path: StrPath, device: str = "auto", *, network: str | type | None = None) -> "Recognizer":
        """Open a saved model or a run's folder. Nothing in the file is run as code.

        A model trained with your own module needs that class, or its `module:Class`, as `network`.
        """
        return Recognizer(load_backend(path, device, network), Path(path))

    @property
    def card(self) -> ModelCard:
        return self.backend.card

    @property
    def device(self) -> torch.device:
        return self.backend.device

    @property
    def network(self) -> Network:
        return as_neural(self, "`network`").network

    @property
    def pipeline(self) -> Any:
        if (pipeline := getattr(self.backend, "pipeline", None)) is None:
            raise HarError(f"'{self.card.model.name}' is a network, so it has no pipeline. See `network`.")
        return pipeline

    @property
    def classes(self) -> tuple[str, ...]:
        return self.card.classes

    def save(self, path: StrPath) -> None:
        write_model_file(path, self.card, self.backend.weights())

    def predict(
        self, recording: Recording, *, smooth: float | None = None, unknown_below: float | None = None
    ) -> Timeline:
        """The activities in `recording`, which is resampled to the model's rates. Its labels are ignored.

        `smooth` is the seconds that an activity usually lasts, and turns smoothing on. A window whose
        confidence is below `unknown_below` is called `unknown`.
        """
        spec = self.card.inputs
        if spec.clean.gps_outliers:
            (recording,) = without_gps_outliers([recording])
        streams = flatten([recording], spec)
        windows = sliding_windows(streams)
        if not len(windows):
            raise no_window_fits(streams, f"'{recording.name}'")
        probabilities = self.probabilities(windows)
        if smooth is not None:
            probabilities = Smoother(smooth, spec).smoothed(windows.times, probabilities)
        segments = merge_windows(windows.times, spec.seconds, probabilities, self.classes, unknown_below)
        return Timeline(recording.name, segments, self.classes, windows.times, probabilities)

    @property
    def size(self) -> int:
        """The bytes that the model takes in memory."""
        return self.backend.size

    def classify(self, batch: Mapping[str, NDArray[np.float32]]) -> NDArray[np.float32]:
        """Probabilities for windows that are already cut, at the model's rates and in its units."""
        return self.backend.classify(batch)

    def probabilities(self, windows: Windows) -> NDArray[np.float32]:
        return self.backend.probabilities(windows)


def as_neural(recognizer: Recognizer, purpose: str) -> NeuralBackend:
    if not isinstance(recognizer.backend, NeuralBackend):
        raise HarError(f"{purpose} needs a network, and '{recognizer.card.model.name}' is a classical model.")
    return recognizer.backend
