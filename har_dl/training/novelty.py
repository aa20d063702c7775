"""Giving a trained model its detector of unfamiliar windows, with a threshold that holds for new people."""

import numpy as np
import torch
from torch import Tensor

from har_dl.recognition.anchors import spread
from har_dl.recognition.neural import NeuralBackend
from har_dl.recognition.novelty import Features, cross_validated_detector, fitted_detector
from har_dl.splits.groups import groups_of
from har_dl.windowing.windows import Windows

_MOST_VALIDATION_WINDOWS = 1000


def detect_by_view(backend: NeuralBackend, train: Windows, some: Windows, viewed: Tensor) -> None:
    """The frozen view has learned nobody, so each training person in turn stands for a new one.

    `viewed` are its features of `some` of the training windows.
    """
    embeddings = torch.nn.functional.pad(viewed, (backend.network.head.in_features - viewed.shape[1], 0))
    groups = np.unique(groups_of(some), return_inverse=True)[1]
    weights = (np.bincount(train.labels) / np.bincount(some.labels))[some.labels]
    features = Features(backend.network, with_posture=True)
    backend.use(
        cross_validated_detector(features, embeddings, some.labels, groups, weights),
        "new people" if len(set(some.subjects)) > 1 else "same people",
    )


def detect_by_network(
    backend: NeuralBackend, train: Windows, validation: Windows, before_refit: NeuralBackend | None
) -> None:
    """Only validation people are new to a network, and a refit has seen them too.

    Distances are in units of the network's own spread, so the refit keeps the threshold from before it.
    """
    inherits = before_refit is not None and before_refit.card.threshold_from is not None
    if not (inherits or len(validation)):
        return
    anchors = backend.anchors
    labels = torch.arange(len(anchors)).repeat_interleave(anchors.shape[1])
    detector = fitted_detector(Features(backend.network, with_posture=False), anchors.flatten(0, 1), labels)
    if before_refit and inherits:
        detector.quantiles.copy_(before_refit.detector.quantiles)
        backend.use(detector, before_refit.card.threshold_from)
        return
    rows = spread(np.arange(len(validation)), min(len(validation), _MOST_VALIDATION_WINDOWS))
    detector.calibrate(detector(backend.embeddings(validation.select(rows))))
    shared = set(validation.subjects) & set(train.subjects)
    backend.use(detector, "same people" if shared else "new people")
