"""The backend of a Recognizer whose model is a scikit-learn pipeline on a feature set."""

import pickle
from collections.abc import Mapping
from typing import Any

import joblib
import numpy as np
import torch
from numpy.typing import NDArray
from scipy.special import softmax

from har_dl.classical.storing import to_bytes
from har_dl.features.registry import CHANNEL_FEATURES, channel_features
from har_dl.features.tables import bounded, feature_table
from har_dl.messages import HarError
from har_dl.recognition import progress
from har_dl.recognition.backend import Backend
from har_dl.recognition.model_file import ModelCard
from har_dl.tensor_files import Weights
from har_dl.windowing.windows import Windows, in_parts

PIPELINE = "pipeline"
_WINDOWS_AT_ONCE = 1 << 16


class ClassicalBackend(Backend):
    """Features are computed on the device, and classified on the CPU."""

    def __init__(self, card: ModelCard, pipeline: Any, device: torch.device) -> None:
        super().__init__(card, device)
        self.pipeline = pipeline
        self.features = card.model.arguments["features"]

    @property
    def size(self) -> int:
        return len(pickle.dumps(self.pipeline))  # only to measure it

    @property
    def reads_only_windows(self) -> bool:
        return self.features in CHANNEL_FEATURES

    def probabilities(self, windows: Windows) -> NDArray[np.float32]:
        found = []
        for rows in np.array_split(np.arange(len(windows)), -(-len(windows) // _WINDOWS_AT_ONCE)):
            for part in in_parts(windows.select(rows)):
                found.append(self._of_table(feature_table(self.features, part, self.device).values))
                progress.passed(part)
        return np.concatenate(found)

    def classify(self, batch: Mapping[str, NDArray[np.float32]]) -> NDArray[np.float32]:
        if self.features not in CHANNEL_FEATURES:
            raise HarError(
                f"The {self.features} features need a whole recording, so this model cannot run live."
            )
        signals = {
            name: torch.as_tensor(batch[name], dtype=torch.float32) for name in self.card.inputs.shapes
        }
        return self._of_table(bounded(channel_features(self.features, signals).numpy()))

    def weights(self) -> Weights:
        return {PIPELINE: np.frombuffer(to_bytes(self.pipeline), dtype=np.uint8)}

    def _of_table(self, values: NDArray[np.float32]) -> NDArray[np.float32]:
        # One thread sums a forest's votes in one order, so a prediction repeats exactly.
        with joblib.parallel_config(n_jobs=1):
            if hasattr(self.pipeline, "predict_proba"):
                found = np.nan_to_num(self.pipeline.predict_proba(values), nan=1.0)
                return (found / found.sum(axis=1, keepdims=True)).astype(np.float32)
            margins = self.pipeline.decision_function(values)
        return softmax(margins if margins.ndim > 1 else np.outer(margins, [-1, 1]), axis=1).astype(np.float32)
