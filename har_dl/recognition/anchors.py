"""A few training embeddings of each class, kept with a model so that fine-tuning can remember them."""

import numpy as np
from numpy.typing import NDArray

_MOST_PER_CLASS = 64
_FEWEST_PER_CLASS = 4
_MOST_VALUES = 500_000


def anchor_rows(labels: NDArray[np.int64], classes: int, features: int) -> NDArray[np.int64]:
    """`[classes, anchors]`, spread evenly through each class's windows and so over its subjects."""
    count = min(_MOST_PER_CLASS, max(_FEWEST_PER_CLASS, _MOST_VALUES // (classes * features)))
    return np.stack([spread(np.flatnonzero(labels == code), count) for code in range(classes)])


def spread(rows: NDArray[np.int64], count: int) -> NDArray[np.int64]:
    return rows[((np.arange(count) + 0.5) * len(rows) / count).astype(np.int64)]
