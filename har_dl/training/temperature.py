"""Temperature scaling: one number that makes confidence match accuracy, and changes no prediction."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

_LOG_BOUNDS = (np.log(0.2), np.log(10.0))


def fit_temperature(logits: NDArray[np.floating], labels: NDArray[np.int64]) -> float:
    if not len(labels) or not np.isfinite(logits).all():
        return 1.0
    # As in Platt scaling: n windows without an error do not show that there never is one.
    doubt = 1 / (len(labels) + 2)

    def loss(log_temperature: float) -> float:
        logs = log_softmax(logits.astype(np.float64) / np.exp(log_temperature), axis=1)
        return -float((1 - doubt) * logs[np.arange(len(labels)), labels].mean() + doubt * logs.mean())

    return round(float(np.exp(minimize_scalar(loss, bounds=_LOG_BOUNDS, method="bounded").x)), 4)
