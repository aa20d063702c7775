"""A trained model, with all that it needs to read a new recording."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray

from har_dl.data.cleaning import without_gps_outliers
from har_dl.data.recording import Recording
from har_dl.data.total_acceleration import with_total_acceleration
from har_dl.devices import choose_device, explaining_memory_errors
from har_dl.files import StrPath
from har_dl.messages import HarError, listing, log
from har_dl.models.network import Network
from har_dl.recognition.backend import Backend
from har_dl.recognition.checking import checked_batch
from har_dl.recognition.decoding import Decoder
from har_dl.recognition.general import check_gravity, for_recordings
from har_dl.recognition.loading import load_backend
from har_dl.recognition.model_file import ModelCard, write_model_file
from har_dl.recognition.neural import NeuralBackend
from har_dl.recognition.timeline import Timeline
from har_dl.windowing.streams import flatten
from har_dl.windowing.windows import Windows, no_window_fits, sliding_windows


class Recognizer:
    """A trained network or classical model. Get one from `Recognizer.load`, a run or `to_recognizer`.

    Attributes
    ----------
    classes : tuple of str
        The activities, in the order of every row of probabilities.
    shapes : dict
        Each sensor's window as `(samples, channels)`.
    network : torch.nn.Module
        The network itself, not a copy. It takes normalised windows, and gives logits. A classical model
        has a scikit-learn `pipeline` in its place.
    source : Path or None
        The file that it was loaded from.

    Examples
    --------
    >>> recognizer = har_dl.Recognizer.load("checkpoints/my-run")
    >>> recognizer.predict("walk.csv").to_frame()
    """

    def __init__(self, backend: Backend, source: Path | None = None) -> None:
        self.backend, self.source = backend, source

    def __repr__(self) -> str:
        spec = self.card.inputs
        sensors = listing(f"{name} at {rate:.4g} Hz" for name, rate in spec.rates.items())
        return (
            f"Recognizer({self.card.model.name} on {self.device}; windows of {spec.seconds:g} s: {sensors}; "
            f"classes: {listing(self.classes)})"
        )

    @staticmethod
    def load(path: StrPath, device: str = "auto", *, network: str | type | None = None) -> "Recognizer":
        """Open a saved model. Nothing in the file is run as code.

        Parameters
        ----------
        path : str or path
            A model's file, the folder of a run, or "general" for the model that comes with har_dl.
        device : str, default "auto"
            "cpu", "cuda", "cuda:N" or "mps". "auto" takes a GPU if there is one.
        network : type or str, optional
            For a model trained with your own network: that class, or its `module:Class`.

        Returns
        -------
        Recognizer

        Examples
        --------
        >>> recognizer = har_dl.Recognizer.load("model.safetensors", "cpu")
        """
        return Recognizer(load_backend(path, str(device), network), Path(path))

    @property
    def card(self) -> ModelCard:
        return self.backend.card

    @property
    def device(self) -> torch.device:
        return self.backend.device

    @property
    def classes(self) -> tuple[str, ...]:
        return self.card.classes

    @property
    def shapes(self) -> dict[str, tuple[int, int]]:
        return self.card.inputs.shapes

    @property
    def size(self) -> int:
        """The bytes that the model takes in memory."""
        return self.backend.size

    @property
    def network(self) -> Network:
        if not isinstance(self.backend, NeuralBackend):
            raise HarError(
                f"'{self.card.model.name}' is a classical model: it has a `pipeline`, and no network."
            )
        return self.backend.network

    @property
    def pipeline(self) -> Any:
        if (pipeline := getattr(self.backend, "pipeline", None)) is None:
            raise HarError(f"'{self.card.model.name}' is a network: it has a `network`, and no pipeline.")
        return pipeline

    def save(self, path: StrPath) -> None:
        """Write the model, with all that prediction needs, to one file that holds no code.

        Parameters
        ----------
        path : str or path
            The file to write.

        Examples
        --------
        >>> recognizer.save("model.safetensors")
        """
        write_model_file(path, self.card, self.backend.weights())

    @explaining_memory_errors(training=False)
    def predict(
        self,
        recording: Recording | Any,
        *,
        smooth: float | str | None = None,
        unknown_below: float | None = None,
        unfamiliar: bool = False,
        false_alarm_rate: float | None = None,
    ) -> Timeline:
        """The activities in one recording, which is resampled to the model's rates. Its labels are ignored.

        Parameters
        ----------
        recording : Recording, Dataset, data frame or path
            Anything that `read` makes one recording of. For several, use `har_dl.predict`.
        smooth : float or "learned", optional
            Turns smoothing on. "learned" uses how long each class lasted in training, and keeps short events.
            A number is the seconds that any activity usually lasts.
        unknown_below : float, optional
            A window whose confidence is below this, from 0 to 1, is called `unknown`.
        unfamiliar : bool, default False
            Call a window `unknown` if it is unlike the training data.
        false_alarm_rate : float, optional
            The share of a new person's known windows that `unfamiliar` may flag: 0.05 unless given. Giving it
            turns `unfamiliar` on.

        Returns
        -------
        Timeline

        Examples
        --------
        >>> recognizer.predict(frame, smooth=30).segments
        """
        decoder = Decoder(self.backend, smooth, unknown_below, unfamiliar, false_alarm_rate)
        model, windows = self._model_and_windows(recording)
        outputs = decoder.outputs(model.backend, windows)
        return decoder.timeline(windows.streams.recordings[0], windows.times, *outputs)

    @explaining_memory_errors(training=False)
    def embed(self, recording: Recording | Any) -> NDArray[np.float32]:
        """What the network makes of each window just before its last layer, as features for other uses.

        Parameters
        ----------
        recording : Recording, Dataset, data frame or path
            Anything that `read` makes one recording of.

        Returns
        -------
        numpy.ndarray
            `[windows, features]`. The rows match `predict(recording).window_starts`.

        Examples
        --------
        >>> clusters = KMeans(5).fit_predict(recognizer.embed(recording))
        """
        model, windows = self._model_and_windows(recording)
        return as_neural(model, "Embedding").embeddings(windows).numpy()

    @explaining_memory_errors(training=False)
    def classify(self, batch: Mapping[str, ArrayLike]) -> NDArray[np.float32]:
        """Probabilities for windows that are already cut, at the model's rates and in SI units.

        Parameters
        ----------
        batch : mapping of str to array
            `[windows, samples, channels]` for each sensor, as `shapes` says. A model trained with sensor
            dropout takes a sensor as absent if it is left out, or where its whole window is NaN.

        Returns
        -------
        numpy.ndarray
            `[windows, classes]`, with the columns in the order of `classes`.

        Examples
        --------
        >>> recognizer.classify({"acc": acc[None, :128], "gyro": gyro[None, :128]})
        """
        checked = checked_batch(batch, self.card.inputs)
        if self.card.any_placement:
            check_gravity(checked[self.card.inputs.sensors[0].name])
        if not len(next(iter(checked.values()))):
            return np.empty((0, len(self.classes)), np.float32)
        probabilities = self.backend.classify(checked)
        if len(broken := np.flatnonzero(~np.isfinite(probabilities).all(axis=1))):
            raise HarError(
                f"The model gives NaN for window {broken[0]}: "
                "its values are far beyond any that it was trained on."
            )
        return probabilities

    @explaining_memory_errors(training=False)
    def probabilities(self, windows: Windows) -> NDArray[np.float32]:
        return self.backend.probabilities(windows)

    @explaining_memory_errors(training=False)
    def for_recordings(self, recordings: Sequence[Recording]) -> "Recognizer":
        if not self.card.any_placement:
            return self
        return Recognizer(for_recordings(as_neural(self, "Any placement"), recordings), self.source)

    def _model_and_windows(self, recording: Recording | Any) -> tuple["Recognizer", Windows]:
        if not isinstance(recording, Recording):
            from har_dl.recognition.given_data import one_recording  # the readers are slow to import

            recording = one_recording(self.card, recording)
        if self.card.inputs.clean.gps_outliers:
            (recording,) = without_gps_outliers([recording])
        if self.card.view:
            recording = with_total_acceleration(recording)
        model = self.for_recordings([recording])
        streams = flatten([recording], model.card.inputs, defer=model.backend.reads_only_windows)
        if not len(windows := sliding_windows(streams)):
            raise no_window_fits(streams, f"'{recording.name}'")
        return model, windows


def as_recognizer(model: Recognizer | StrPath, device: str = "auto") -> Recognizer:
    if isinstance(model, str | os.PathLike):
        return Recognizer.load(model, device)
    if not isinstance(model, Recognizer):
        raise HarError(
            f"The model must be a Recognizer or the path of a saved one, and is a {type(model).__name__}. "
            "A run has one as `recognizer`, and `to_recognizer` makes one of a network that you trained."
        )
    if device != "auto" and choose_device(str(device)) != model.device:
        log.warning(
            f"`device=` is not used, because the Recognizer is already loaded on {model.device}. "
            "Give the device to Recognizer.load."
        )
    return model


def as_neural(recognizer: Recognizer, purpose: str) -> NeuralBackend:
    if not isinstance(recognizer.backend, NeuralBackend):
        raise HarError(f"{purpose} needs a network, and '{recognizer.card.model.name}' is a classical model.")
    return recognizer.backend
