"""Sets of moments, as arrays `[intervals, 2]` of starts and ends that are sorted and do not overlap."""

import numpy as np
from numpy.typing import NDArray

from har_dl.data.clock import Times

Intervals = NDArray[np.float64]

NONE: Intervals = np.empty((0, 2))


def rows_at(intervals: Intervals, moments: Times) -> NDArray[np.int64]:
    """The interval that holds each moment, or -1."""
    rows = np.searchsorted(intervals[:, 0], moments, side="right") - 1
    return np.where(moments < np.append(intervals[:, 1], -np.inf)[rows], rows, -1)


def seconds_between(intervals: Intervals, edges: Times) -> Times:
    """How much of the time from each edge to the next the intervals cover."""
    if not len(intervals):
        return np.zeros(len(edges) - 1)
    lengths = intervals[:, 1] - intervals[:, 0]
    rows = (np.searchsorted(intervals[:, 0], edges, side="right") - 1).clip(0)
    within = (edges - intervals[rows, 0]).clip(0, lengths[rows])
    return np.diff(np.append(0, np.cumsum(lengths))[rows] + within)


def joined(intervals: Intervals) -> Intervals:
    """With neighbours that touch made one."""
    if not len(intervals):
        return NONE
    apart = intervals[1:, 0] > intervals[:-1, 1]
    return np.column_stack([intervals[np.append(True, apart), 0], intervals[np.append(apart, True), 1]])
