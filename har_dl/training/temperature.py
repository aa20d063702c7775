"""Temperature scaling: one number that makes confidence match accuracy, and changes no prediction."""

import numpy as np
from numpy.typing import NDArray

_BOUNDS = (0.2, 10.0)
_HALVINGS = 24


def fit_temperature(logits: NDArray[np.floating], labels: NDArray[np.int64]) -> float:
    if not len(labels) or not np.isfinite(logits).all():
        return 1.0
    # As in Platt scaling: n windows without an error do not show that there never is one.
    doubt = 1 / (len(labels) + 2)
    below_top = logits.astype(np.float64) - logits.max(axis=1, keepdims=True)
    wanted = (1 - doubt) * below_top[np.arange(len(labels)), labels].mean() + doubt * below_top.mean()

    # The cross-entropy is least where the expected logit is the wanted one, and heat only lowers the former.
    low, high = _BOUNDS
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        odds = np.exp(below_top / middle)
        expected = ((odds * below_top).sum(axis=1) / odds.sum(axis=1)).mean()
        low, high = (middle, high) if expected >= wanted else (low, middle)
    return round((low + high) / 2, 4)
