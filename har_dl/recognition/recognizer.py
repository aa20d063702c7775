"""A trained model, with all that it needs to read a new recording."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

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
from har_dl.recognition.smoothing import Smoother
from har_dl.recognition.timeline import Timeline, merge_windows

# Batches are sized in values, so that long windows of many channels need no more memory than short ones.
_CPU_BATCH_VALUES = 1 << 18
_ACCELERATOR_BATCH_VALUES = 1 << 22
_ANCHORS = "anchors"


class Recognizer:
    """Get one from `Recognizer.load` or from a run. `source` is the file that it was loaded from."""

    def __init__(
        self,
        card: ModelCard,
        normalizer: Normalizer,
        network: Network,
        device: torch.device,
        anchors: Tensor | None = None,
    ) -> None:
        self.card, self.normalizer, self.network, self.device = card, normalizer, network, device
        self.anchors = (
            torch.empty(len(card.classes), 0, network.head.in_features) if anchors is None else anchors
        )
        self.source: Path | None = None
        self._parts = nn.ModuleDict({"normalizer": normalizer, "network": network}).to(device).eval()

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
        tensors = {name: torch.tensor(array) for name, array in weights.items()}
        anchors = tensors.pop(_ANCHORS, None)
        if built.head.bias is None and "network.head.bias" in tensors:
            built.head = nn.Linear(built.head.in_features, len(card.classes))  # fine-tuning gave it one
        recognizer = cls(
            card.model_copy(update={"model": model}), Normalizer(card.inputs), built, chosen, anchors
        )
        recognizer.source = Path(path)
        try:
            recognizer._parts.load_state_dict(tensors)
        except RuntimeError as error:
            raise HarError(f"The weights in {path} do not fit its network: {error}") from error
        return recognizer

    @property
    def classes(self) -> tuple[str, ...]:
        return self.card.classes

    def save(self, path: StrPath) -> None:
        tensors = {**self._parts.state_dict(), _ANCHORS: self.anchors}
        write_model_file(path, self.card, {name: tensor.cpu().numpy() for name, tensor in tensors.items()})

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

    @torch.no_grad()
    def classify(self, batch: Mapping[str, NDArray[np.float32]]) -> NDArray[np.float32]:
        """Probabilities for windows that are already cut, at the model's rates and in its units."""
        self._parts.eval()
        inputs = {
            name: torch.as_tensor(each, dtype=torch.float32, device=self.device)
            for name, each in batch.items()
        }
        return (self.network(self.normalizer(inputs)) / self.card.temperature).softmax(dim=1).cpu().numpy()

    def probabilities(self, windows: Windows) -> NDArray[np.float32]:
        return (self.logits(windows) / self.card.temperature).softmax(dim=1).numpy()

    @torch.no_grad()
    def logits(self, windows: Windows) -> Tensor:
        return _checked(torch.cat([self.network(batch) for batch in self._batches(windows)]), windows)

    @torch.no_grad()
    def embeddings(self, windows: Windows) -> Tensor:
        return _checked(torch.cat([self.network.embed(batch) for batch in self._batches(windows)]), windows)

    def _batches(self, windows: Windows) -> Iterator[dict[str, Tensor]]:
        self._parts.eval()
        budget = _CPU_BATCH_VALUES if self.device.type == "cpu" else _ACCELERATOR_BATCH_VALUES
        values = sum(length * channels for length, channels in self.card.inputs.shapes.values())
        return (
            self.normalizer(batch.inputs) for batch in Batches(place(windows, self.device), budget // values)
        )


def _checked(outputs: Tensor, windows: Windows) -> Tensor:
    outputs = outputs.cpu()
    if len(broken := np.flatnonzero(~outputs.isfinite().all(dim=1).numpy())):
        recording = windows.streams.recordings[windows.recordings[broken[0]]]
        raise HarError(
            f"The model gives NaN for recording '{recording.name}' at {windows.times[broken[0]]:.2f} s: "
            "the values there are far beyond any that it was trained on."
        )
    return outputs
