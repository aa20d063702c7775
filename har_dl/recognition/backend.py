"""What a Recognizer asks of its model, be that a network or a scikit-learn pipeline."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np
import torch
from numpy.typing import NDArray

from har_dl.recognition.model_file import ModelCard
from har_dl.tensor_files import Weights
from har_dl.windowing.windows import Windows


class Backend(ABC):
    """From windows to probabilities. It takes its input on trust."""

    def __init__(self, card: ModelCard, device: torch.device) -> None:
        self.card, self.device = card, device

    @property
    def classes(self) -> tuple[str, ...]:
        return self.card.classes

    @property
    def reads_only_windows(self) -> bool:
        """Whether the model needs no sample beyond each window, so that streams may be deferred."""
        return True

    @property
    @abstractmethod
    def size(self) -> int:
        """The bytes that the model takes in memory."""

    @abstractmethod
    def classify(self, batch: Mapping[str, NDArray[np.float32]]) -> NDArray[np.float32]:
        """Probabilities for windows that are already cut, at the model's rates and in its units."""

    @abstractmethod
    def probabilities(self, windows: Windows) -> NDArray[np.float32]: ...

    @abstractmethod
    def weights(self) -> Weights:
        """What the model's file holds beside the card."""
