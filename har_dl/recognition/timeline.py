"""Per-window probabilities, to stretches of one activity."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from har_dl.data.clock import Times
from har_dl.files import StrPath, write_csv
from har_dl.messages import HarError, counted, listing

if TYPE_CHECKING:
    import pandas as pd

UNKNOWN = "unknown"

_DECIMALS = 4


class Segment(NamedTuple):
    """`start` and `end` are seconds on the recording's clock; `confidence` is the mean probability."""

    start: float
    end: float
    activity: str
    confidence: float


@dataclass(frozen=True, eq=False)
class Timeline:
    """The activities of one recording, as `predict` found them.

    Attributes
    ----------
    recording : str
        The recording's name.
    segments : list of Segment
        Each stretch of one activity, as `(start, end, activity, confidence)`.
    classes : tuple of str
        The names of the columns of `probabilities`.
    window_starts, probabilities : numpy.ndarray
        Each window's start in seconds, and its probabilities `[windows, classes]`.

    Examples
    --------
    >>> recognizer.predict(recording).segments[0].activity
    """

    recording: str
    segments: list[Segment]
    classes: tuple[str, ...]
    window_starts: Times = field(repr=False)
    probabilities: NDArray[np.float32] = field(repr=False)

    def __repr__(self) -> str:
        seconds: dict[str, float] = defaultdict(float)
        for start, end, activity, _ in self.segments:
            seconds[activity] += end - start
        longest = sorted(seconds, key=seconds.__getitem__, reverse=True)
        shares = listing((f"{name} {seconds[name]:.0f} s" for name in longest), 6)
        return f"Timeline('{self.recording}', {counted(len(self.segments), 'segment')}: {shares})"

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with a row per segment.

        Returns
        -------
        pandas.DataFrame
            The columns are `start`, `end`, `activity` and `confidence`.

        Examples
        --------
        >>> timeline.to_frame().query("confidence > 0.8")
        """
        import pandas as pd

        return pd.DataFrame(self.segments, columns=Segment._fields)

    def to_csv(self, path: StrPath) -> None:
        """Write a row per segment.

        Parameters
        ----------
        path : str or path
            The file to write. An earlier timeline there is replaced; any other file is not.

        Examples
        --------
        >>> timeline.to_csv("timeline.csv")
        """
        check_timeline_path(path)
        write_csv(path, timeline_rows([self]))


def check_threshold(unknown_below: float | None) -> float:
    if not 0 <= (unknown_below or 0) <= 1:
        raise HarError(f"--unknown-below takes a confidence from 0 to 1, not {unknown_below}.")
    return unknown_below or 0.0


def merge_windows(
    starts: Times,
    seconds: float,
    probabilities: NDArray[np.float32],
    classes: Sequence[str],
    unknown_below: float | None = None,
) -> list[Segment]:
    """Neighbours share their overlap equally. Time that no window covers gets no segment."""
    ends = starts + seconds
    touching = starts[1:] <= ends[:-1] + 1e-6
    middles = (starts[1:] + ends[:-1]) / 2
    lefts = np.append(starts[0], np.where(touching, middles, starts[1:])).round(_DECIMALS)
    rights = np.append(np.where(touching, middles, ends[:-1]), ends[-1]).round(_DECIMALS)
    confidences, names = probabilities.max(axis=1), [*classes, UNKNOWN]
    winners = np.where(
        confidences < check_threshold(unknown_below), len(classes), probabilities.argmax(axis=1)
    )
    changes = np.flatnonzero((winners[1:] != winners[:-1]) | ~touching) + 1
    return [
        Segment(
            float(lefts[first]),
            float(rights[beyond - 1]),
            names[winners[first]],
            round(float(confidences[first:beyond].mean()), _DECIMALS),
        )
        for first, beyond in pairwise([0, *changes, len(starts)])
    ]


def check_timeline_path(path: StrPath) -> None:
    """An earlier timeline may be replaced, but not a recording or a model named by mistake."""
    if Path(path).is_file():
        with Path(path).open("rb") as file:
            start = file.read(64)
        if start and not start.startswith(",".join(Segment._fields).encode()):
            raise HarError(f"{path} exists and is not a timeline, so it is not replaced. Name another file.")


def timeline_rows(timelines: Sequence[Timeline]) -> Iterator[Sequence[object]]:
    """A header and the segments, with a last column for the recording if there are several."""
    several = len(timelines) > 1
    yield (*Segment._fields, "recording") if several else Segment._fields
    for timeline in timelines:
        for segment in timeline.segments:
            yield (*segment, timeline.recording) if several else segment
