"""A column of subjects or labels, held as codes, and the labelled intervals that it gives."""

import re
import unicodedata
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from har_dl.data import clock
from har_dl.data.recording import Interval

MISSING = ["", "nan", "-nan", "na", "n/a", "#n/a"]

# Up to here, a call of polars costs more than the work.
_FEW_ROWS = 1000


@dataclass(frozen=True)
class Names:
    """Code 0 is no name."""

    codes: NDArray[np.unsignedinteger[Any]]
    texts: list[str | None]

    def at(self, row: int) -> str | None:
        return self.texts[int(self.codes[row])]


class NameCollector:
    """Takes a column block by block."""

    def __init__(self) -> None:
        self._numbering: dict[str | None, int] = {None: 0}
        self._codes: dict[str | None, int] = {}
        self._blocks = [np.empty(0, np.uint8)]

    def add(self, column: pl.Series) -> "NameCollector":
        if len(column):
            if len(column) <= _FEW_ROWS and column.dtype == pl.String:
                spellings, lengths = column.to_list(), np.ones(len(column), np.int64)
            else:
                runs = column.rle().struct.unnest()
                spellings, lengths = runs["value"].cast(pl.String).to_list(), runs["len"].to_numpy()
            for spelling in dict.fromkeys(spellings):
                if spelling not in self._codes:
                    self._codes[spelling] = self._numbering.setdefault(_tidy(spelling), len(self._numbering))
            codes = np.fromiter(map(self._codes.get, spellings), np.min_scalar_type(len(self._numbering)))
            self._blocks.append(np.repeat(codes, lengths))
        return self

    def pad_to(self, rows: int) -> "NameCollector":
        self._blocks.append(np.zeros(rows - sum(map(len, self._blocks)), np.uint8))
        return self

    def names(self) -> Names:
        return Names(np.concatenate(self._blocks), list(self._numbering))


def tidy_names(column: pl.Series) -> pl.Series:
    return pl.Series(column.name, list(map(_tidy, column.cast(pl.String))), dtype=pl.String)


def _tidy(spelling: str | None) -> str | None:
    # A data frame writes the integer 3 as 3.0 once the column has a hole.
    name = unicodedata.normalize("NFC", re.sub(r"^(-?\d+)[.,]0$", r"\1", (spelling or "").strip()))
    return None if name.lower() in MISSING else name


def label_intervals(column: Names | pl.Series, times: clock.Times) -> list[Interval]:
    """Runs of one label, broken at gaps. `times` may repeat but not go back."""
    labels = column if isinstance(column, Names) else NameCollector().add(column).names()
    repeats = clock.where_steps(times, lambda steps: steps == 0)
    rate = clock.measure_rate(np.delete(times, repeats) if len(repeats) else times)
    limit = clock.gap_limit(rate)
    gaps = {*clock.where_steps(times, lambda steps: steps > limit).tolist(), len(times)}
    changes = (np.flatnonzero(labels.codes[1:] != labels.codes[:-1]) + 1).tolist()
    intervals = []
    for first, beyond in pairwise(sorted({0, *gaps, *changes})):
        end = times[beyond - 1] + 1 / rate if beyond in gaps else times[beyond]
        if (label := labels.at(first)) is not None and end > times[first]:
            intervals.append(Interval(times[first], end, label))
    return intervals
