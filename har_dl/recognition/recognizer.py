"""A trained model, with all that it needs to read a new recording."""

from typing import Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from har_dl.data.batches import Batches
from har_dl.data.cleaning import without_gps_outliers
from har_dl.data.normalization import Normalizer
from har_dl.data.recording import Recording
from har_dl.data.resident import place
from har_dl.data.streams import flatten
from har_dl.data.windows import Windows, no_window_fits, sliding_windows
from har_dl.devices import choose_device
from har_dl.files import StrPath
from har_dl.messages import HarError
from har_dl.models.network import Network
from har_dl.models.own import vouched_for
from har_dl.models.registry import NETWORKS, build_network
from har_dl.recognition.model_file import ModelCard, read_model_file, write_model_file
from har_dl.recognition.timeline import Timeline, merge_windows

# Batches are sized in values, so that long windows of many channels need no more memory than short ones.
_CPU_BATCH_VALUES = 1 << 18
_ACCELERATOR_BATCH_VALUES = 1 << 22


class Recognizer:
    """Get one from `Recognizer.load` or from a run."""

    def __init__(
        self, card: ModelCard, normalizer: Normalizer, network: Network, device: torch.device
    ) -> None:
        self.card = card
        self.network = network
        self._device = device
        self._pipeline = nn.Sequential()
        self._pipeline.add_module("normalizer", normalizer)
        self._pipeline.add_module("network", network)
        self._pipeline.to(device).eval()

    @classmethod
    def load(cls, path: StrPath, device: str = "auto", *, network: str | type | None = None) -> Self:
        """Open a saved model or a run's folder. Nothing in the file is run as code.

        A model trained with your own module needs that class, or its `module:Class`, as `network`.
        """
        chosen = choose_device(device)
        card, weights = read_model_file(path)
        model = card.model if card.model.name in NETWORKS else vouched_for(card.model, network)
        with torch.random.fork_rng(devices=[]):
            built = build_network(model, card.inputs.shapes, len(card.classes))
        recognizer = cls(card.model_copy(update={"model": model}), Normalizer(card.inputs), built, chosen)
        try:
            recognizer._pipeline.load_state_dict(
                {name: torch.tensor(array) for name, array in weights.items()}
            )
        except RuntimeError as error:
            raise HarError(f"The weights in {path} do not fit its network: {error}") from error
        return recognizer

    @property
    def classes(self) -> tuple[str, ...]:
        return self.card.classes

    def save(self, path: StrPath) -> None:
        weights = {name: tensor.cpu().numpy() for name, tensor in self._pipeline.state_dict().items()}
        write_model_file(path, self.card, weights)

    def predict(self, recording: Recording) -> Timeline:
        """The activities in `recording`, which is resampled to the model's rates. Its labels are ignored."""
        if self.card.inputs.clean.gps_outliers:
            (recording,) = without_gps_outliers([recording])
        streams = flatten([recording], self.card.inputs)
        windows = sliding_windows(streams)
        if not len(windows):
            raise no_window_fits(streams, f"'{recording.name}'")
        probabilities = self.probabilities(windows)
        segments = merge_windows(windows.times, self.card.inputs.seconds, probabilities, self.classes)
        return Timeline(recording.name, segments, self.classes, windows.times, probabilities)

    @torch.inference_mode()
    def probabilities(self, windows: Windows) -> NDArray[np.float32]:
        self._pipeline.eval()
        budget = _CPU_BATCH_VALUES if self._device.type == "cpu" else _ACCELERATOR_BATCH_VALUES
        values = sum(length * channels for length, channels in self.card.inputs.shapes.values())
        batches = Batches(place(windows, self._device), budget // values)
        logits = torch.cat([self._pipeline(batch.inputs) for batch in batches])
        probabilities = logits.softmax(dim=1).cpu().numpy()
        if len(broken := np.flatnonzero(~np.isfinite(probabilities).all(axis=1))):
            recording = windows.streams.recordings[windows.recordings[broken[0]]]
            raise HarError(
                f"The model gives NaN for recording '{recording.name}' at {windows.times[broken[0]]:.2f} s: "
                "the values there are far beyond any that it was trained on."
            )
        return probabilities
