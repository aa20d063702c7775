"""Groups of windows that must stay together when a model is scored on its own training data."""

import numpy as np

from har_dl.windowing.windows import Windows

_STRETCHES_IN_TIME = 10


def groups_of(windows: Windows) -> np.ndarray:
    """Subjects; or with fewer than two, stretches of each class's time, as neighbouring windows are alike."""
    subjects = windows.subjects
    if len(set(subjects)) > 1:
        return subjects
    groups = np.zeros(len(windows), dtype=np.int64)
    for code in range(len(windows.classes)):
        rows = np.flatnonzero(windows.labels == code)
        groups[rows] = np.arange(len(rows)) * _STRETCHES_IN_TIME // len(rows)
    return groups
