"""Short stretches from all over a stream, by which its size and its steady part are judged."""

import numpy as np
from numpy.typing import NDArray

_BLOCK_ROWS = 64
_MOST_BLOCKS = 256
# A column that is mostly empty still gives blocks, from this many times as many rows.
_SPARSE_REACH = 16


def blocks_of(values: NDArray[np.float32]) -> NDArray[np.float64]:
    """`[blocks, rows, channels]` of complete samples. The work does not grow with the stream."""
    if len(values) > _BLOCK_ROWS * _MOST_BLOCKS:
        sparse = not np.isfinite(values[:: len(values) // 1000]).all()
        rows = _BLOCK_ROWS * (_SPARSE_REACH if sparse else 1)
        starts = np.linspace(0, len(values) - rows, _BLOCK_ROWS * _MOST_BLOCKS // rows).astype(int)
        values = values[(starts[:, None] + np.arange(rows)).ravel()]
    if not np.isfinite(values).all():
        values = values[np.isfinite(values).all(axis=1)]
    rows = max(1, min(_BLOCK_ROWS, len(values)))
    return values[: len(values) // rows * rows].reshape(-1, rows, values.shape[1]).astype(np.float64)
