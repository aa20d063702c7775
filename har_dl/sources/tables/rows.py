"""A table's rows, to recordings: whose they are, where each starts, and what is labelled."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import polars as pl
from numpy.typing import NDArray

from har_dl.data import clock
from har_dl.data.recording import Interval
from har_dl.sources.tables.delimited import MISSING, Cells

Rows = NDArray[np.int64]

# A step back of more than this many periods restarts the clock; a smaller one is a late sample.
_RESTART_PERIODS = 10
# With more steps back than this share, the rows are simply not in order.
_SHUFFLED_SHARE = 0.1


def read_names(cells: Cells, column: int | None) -> pl.Series:
    """A column of subjects, labels or recordings; null where a row has none."""
    if column is None:
        return pl.repeat(None, len(cells), dtype=pl.String, eager=True)
    # A data frame writes the integer 3 as 3.0 once the column has a hole.
    names = cells.columns[column].str.replace(r"^(-?\d+)\.0$", "${1}").str.normalize("NFC")
    return names.set(names.str.to_lowercase().is_in(MISSING).fill_null(False), None)


def group_rows(subjects: pl.Series, recordings: pl.Series) -> Iterator[tuple[str | None, str | None, Rows]]:
    frame = pl.DataFrame({"subject": subjects, "recording": recordings}).with_row_index("row")
    for (subject, recording), group in frame.group_by("subject", "recording", maintain_order=True):
        yield subject, recording, group["row"].to_numpy().astype(np.int64)


def split_at_restarts(rows: Rows, times: clock.Times) -> list[Rows]:
    """`rows` as runs of one clock, each in time order. `times` covers the whole table."""
    steps = np.diff(times[rows])
    runs = [rows]
    if (steps > 0).any() and (steps < 0).mean() < _SHUFFLED_SHARE:
        runs = np.split(rows, np.flatnonzero(steps < -_RESTART_PERIODS * np.median(steps[steps > 0])) + 1)
    return [run[np.argsort(times[run], kind="stable")] for run in runs]


def split_into_blocks(rows: Rows) -> list[Rows]:
    """With no clock, rows that another subject's rows part are separate takes, unless all alternate."""
    jumps = np.flatnonzero(np.diff(rows) > 1) + 1
    return np.split(rows, jumps) if len(jumps) < _SHUFFLED_SHARE * len(rows) else [rows]


def label_intervals(labels: pl.Series, times: clock.Times) -> list[Interval]:
    """Runs of one label, broken at gaps. `times` may repeat but not go back."""
    rate = clock.measure_rate(np.unique(times))
    breaks = np.diff(labels.rle_id().to_numpy()).astype(bool)
    gaps = np.append(np.diff(times) > clock.gap_limit(rate), True)
    intervals = []
    for first, beyond in pairwise([0, *(np.flatnonzero(breaks | gaps[:-1]) + 1).tolist(), len(times)]):
        end = times[beyond - 1] + 1 / rate if gaps[beyond - 1] else times[beyond]
        if labels[first] is not None and end > times[first]:
            intervals.append(Interval(times[first], end, labels[first]))
    return intervals
