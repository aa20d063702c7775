"""Scoring windows when the model may answer `unknown`."""

from dataclasses import replace

import numpy as np

from har_dl.recognition.decoding import Flags
from har_dl.recognition.timeline import UNKNOWN
from har_dl.results.predictions import Predictions, widened


def with_unknown(predictions: Predictions, unknown: Flags, known: tuple[str, ...]) -> Predictions:
    """The `unknown` windows are predicted so, which is the right answer for a label that is not `known`."""
    classes = tuple(dict.fromkeys([*known, UNKNOWN]))
    own = predictions.probabilities[:, [predictions.classes.index(name) for name in known]]
    probabilities = widened(own, known, classes)
    probabilities[unknown] = np.array(classes) == UNKNOWN
    codes = np.array([classes.index(name if name in known else UNKNOWN) for name in predictions.classes])
    return replace(predictions, classes=classes, probabilities=probabilities, truth=codes[predictions.truth])


def flagged_shares(predictions: Predictions, unfamiliar: Flags) -> dict[str, float]:
    """For each label, the share of its windows that is unfamiliar."""
    return {
        predictions.classes[code]: float(unfamiliar[predictions.truth == code].mean())
        for code in np.unique(predictions.truth)
    }
