"""The backend of a Recognizer whose model is a network."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from har_dl.loading.batches import Batches
from har_dl.loading.normalization import Normalizer
from har_dl.loading.resident import place
from har_dl.messages import HarError
from har_dl.models.network import Network
from har_dl.models.pretrained.encoder_file import GENERAL
from har_dl.recognition import progress
from har_dl.recognition.backend import Backend
from har_dl.recognition.model_file import ModelCard, ThresholdSource
from har_dl.recognition.novelty import Detector, Features, Screen, detector_from_anchors
from har_dl.tensor_files import Weights
from har_dl.windowing.windows import Windows, in_parts

ANCHORS = "anchors"
DETECTOR = "detector."

# Batches are sized in values, so that long windows of many channels need no more memory than short ones.
_CPU_BATCH_VALUES = 1 << 18
_ACCELERATOR_BATCH_VALUES = 1 << 22


class NeuralBackend(Backend):
    def __init__(
        self,
        card: ModelCard,
        normalizer: Normalizer,
        network: Network,
        device: torch.device,
        anchors: Tensor | None = None,
    ) -> None:
        super().__init__(card, device)
        self.normalizer, self.network = normalizer, network
        self.anchors = (
            torch.empty(len(card.classes), 0, network.head.in_features) if anchors is None else anchors
        )
        self.parts = nn.ModuleDict({"normalizer": normalizer, "network": network}).to(device).eval()
        self._stored_detector: Detector | None = None

    @property
    def detector(self) -> Detector:
        """Of unfamiliar windows. A model that was saved without one makes it from its anchors."""
        return self._stored_detector or self._detector_from_anchors

    @property
    def has_detector(self) -> bool:
        return self._stored_detector is not None or self.anchors.shape[1] > 1

    def use(self, detector: Detector, threshold_from: ThresholdSource) -> None:
        self._stored_detector = detector.to(self.device)
        self.card = self.card.model_copy(update={"threshold_from": threshold_from})

    def detector_features(self) -> Features:
        """The general model's anchors come from many placements, so their posture means nothing."""
        return Features(self.network, with_posture=self.card.model.name != GENERAL)

    @cached_property
    def _detector_from_anchors(self) -> Detector:
        if not self.has_detector:
            raise HarError(
                "--unfamiliar needs training embeddings, and this model holds none. Train it again."
            )
        features = self.detector_features()
        return detector_from_anchors(features, self.anchors, self.card.view is None).to(self.device)

    @property
    def size(self) -> int:
        return sum(each.nbytes for each in self.network.state_dict().values())

    @torch.no_grad()
    def classify(self, batch: Mapping[str, NDArray[np.float32]]) -> NDArray[np.float32]:
        return (self.network(self._normalized(batch)) / self.card.temperature).softmax(dim=1).cpu().numpy()

    @torch.no_grad()
    def screened(
        self, windows: Windows | Mapping[str, NDArray[np.float32]], screen: Screen
    ) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
        """The probabilities, and whether each window is unfamiliar, in one pass."""

        def both(batch: dict[str, Tensor]) -> Tensor:
            embeddings = self.network.embed(batch)
            return torch.cat([self.network.head(embeddings), screen.flags(embeddings)[:, None]], dim=1)

        found = (
            self._outputs(both, windows)
            if isinstance(windows, Windows)
            else both(self._normalized(windows)).cpu()
        )
        return (found[:, :-1] / self.card.temperature).softmax(dim=1).numpy(), found[:, -1].bool().numpy()

    def probabilities(self, windows: Windows) -> NDArray[np.float32]:
        return (self.logits(windows) / self.card.temperature).softmax(dim=1).numpy()

    def logits(self, windows: Windows) -> Tensor:
        return self._outputs(self.network, windows)

    def embeddings(self, windows: Windows) -> Tensor:
        return self._outputs(self.network.embed, windows)

    def weights(self) -> Weights:
        detector = self._stored_detector.state_dict(prefix=DETECTOR) if self._stored_detector else {}
        return {
            name: each.cpu().numpy()
            for name, each in {**self.parts.state_dict(), **detector, ANCHORS: self.anchors}.items()
        }

    @torch.no_grad()
    def _outputs(self, function: Callable[[dict[str, Tensor]], Tensor], windows: Windows) -> Tensor:
        """Filled in place, as joining a week's embeddings would hold them twice."""
        outputs, done = torch.empty(0), 0
        for found in map(function, self._batches(windows)):
            if not done:
                outputs = found.new_empty(len(windows), *found.shape[1:])
            outputs[done : done + len(found)] = found
            done += len(found)
        return _checked(outputs, windows)

    def _normalized(self, batch: Mapping[str, NDArray[np.float32]]) -> dict[str, Tensor]:
        self.parts.eval()
        inputs = {
            name: torch.as_tensor(each, dtype=torch.float32, device=self.device)
            for name, each in batch.items()
        }
        return self.normalizer(inputs)

    def _batches(self, windows: Windows) -> Iterator[dict[str, Tensor]]:
        self.parts.eval()
        return normalized_batches(windows, self.normalizer, self.device)


def normalized_batches(
    windows: Windows, normalizer: Normalizer, device: torch.device
) -> Iterator[dict[str, Tensor]]:
    budget = _CPU_BATCH_VALUES if device.type == "cpu" else _ACCELERATOR_BATCH_VALUES
    size = max(1, budget // windows.streams.spec.values_per_window)
    for part in in_parts(windows, size):
        yield from (batch.inputs for batch in Batches(place(part, device), size, normalizer=normalizer))
        progress.passed(part)


def _checked(outputs: Tensor, windows: Windows) -> Tensor:
    outputs = outputs.cpu()
    if len(broken := np.flatnonzero(~outputs.isfinite().all(dim=1).numpy())):
        recording = windows.streams.recordings[windows.recordings[broken[0]]]
        raise HarError(
            f"The model gives NaN for recording '{recording.name}' at {windows.times[broken[0]]:.2f} s: "
            "the values there are far beyond any that it was trained on."
        )
    return outputs
