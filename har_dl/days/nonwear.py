"""When a device lay still for so long that nobody wore it: the rule of van Hees et al., with GGIR's limits.

Every window is marked in which two of three axes have both a small standard deviation and a small range.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from har_dl.data import units
from har_dl.data.clock import Times
from har_dl.data.local_time import calendar_of, span_of
from har_dl.data.recording import Recording, Stream
from har_dl.days import intervals
from har_dl.days.intervals import Intervals
from har_dl.messages import HarError, listing, log
from har_dl.windowing.samples import times_at

MINUTES, MG = 60.0, 13.0

_RANGE_PER_DEVIATION = 50 / 13
_STILL_AXES = 2
# Samples are thinned to this rate, as in GGIR, because the range of mere noise grows with their number.
_RATE = 5.0
# Windows move in steps of about this many seconds.
_STEP, _MOST_STEPS = 10.0, 720
_SAMPLES_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class NonwearRule:
    """`minutes` is the window, and 0 turns the rule off. `mg` limits the standard deviation."""

    minutes: float = MINUTES
    mg: float = MG

    def __post_init__(self) -> None:
        if not (self.minutes == 0 or 1 <= self.minutes < math.inf):
            raise HarError(f"--nonwear-minutes takes 1 or more, or 0 to turn it off, not {self.minutes:g}.")
        if not 0 < self.mg < math.inf:
            raise HarError(f"--nonwear-mg takes a standard deviation above 0, in milli-g, not {self.mg:g}.")

    @property
    def range_mg(self) -> float:
        return self.mg * _RANGE_PER_DEVIATION

    @property
    def steps(self) -> int:
        return min(round(60 * self.minutes / _STEP), _MOST_STEPS)

    @property
    def step(self) -> float:
        return 60 * self.minutes / self.steps


class _Blocks(NamedTuple):
    """The steps of time that have samples. `number` counts steps of Unix time, and the rest is by axis."""

    number: NDArray[np.int64]
    samples: NDArray[np.float64]
    sums: NDArray[np.float64]
    squares: NDArray[np.float64]
    lows: NDArray[np.float64]
    highs: NDArray[np.float64]


def not_worn(recordings: Sequence[Recording], rule: NonwearRule) -> dict[Recording, Intervals]:
    """For each of one person's recordings, the Unix times at which all of its accelerometers lay still."""
    found = dict.fromkeys(recordings, intervals.NONE)
    if not rule.minutes:
        return found
    if blind := [each.name for each in recordings if not _accelerometers(each)]:
        log.warning(f"Recording {listing(blind, 4)} has no accelerometer, so all of its time counts as worn.")
    for chain in _chains(recordings):
        sensors = {each: _accelerometers(each) for each in chain}
        still = {}
        for name in {name for own in sensors.values() for name in own}:
            parts = [_blocks(each, own[name], rule) for each, own in sensors.items() if name in own]
            still[name] = _still(_merged(_concatenated(parts)), rule)
        for recording, own in sensors.items():
            if own:
                numbers, counts = np.unique(np.concatenate([still[name] for name in own]), return_counts=True)
                found[recording] = intervals.joined((numbers[counts == len(own), None] + [0, 1]) * rule.step)
    return found


def unix_span(recording: Recording) -> Times:
    return np.add(span_of(recording), calendar_of(recording).epoch)


def _accelerometers(recording: Recording) -> dict[str, Stream]:
    for kind in (units.ACCELERATION, units.LINEAR_ACCELERATION):
        streams = recording.streams.items()
        if found := {name: each for name, each in streams if each.kind == kind and len(each.channels) == 3}:
            return found
    return {}


def _chains(recordings: Sequence[Recording]) -> list[list[Recording]]:
    """Recordings that follow each other are judged as one, since a logger may start a new file each hour."""
    chains: list[list[Recording]] = []
    for recording in sorted(recordings, key=lambda each: unix_span(each)[0]):
        start = unix_span(recording)[0]
        if free := [chain for chain in chains if unix_span(chain[-1])[1] <= start + 1]:
            max(free, key=lambda chain: unix_span(chain[-1])[1]).append(recording)
        else:
            chains.append([recording])
    return chains


def _blocks(recording: Recording, stream: Stream, rule: NonwearRule) -> _Blocks:
    stride, parts = max(1, round(stream.rate / _RATE)), []
    axes = np.argsort(stream.channels)
    for first in range(0, len(stream), stride * _SAMPLES_AT_ONCE):
        rows = np.arange(first, min(first + stride * _SAMPLES_AT_ONCE, len(stream)), stride)
        rows = rows[np.isfinite(stream.values[rows]).all(axis=1)]
        mg = stream.values[rows][:, axes].astype(np.float64) * (1000 / units.STANDARD_GRAVITY)
        numbers = ((calendar_of(recording).epoch + times_at(stream, rows)) // rule.step).astype(np.int64)
        parts.append(_merged(_Blocks(numbers, np.ones((len(rows), 1)), mg, mg**2, mg, mg)))
    return _concatenated(parts)


def _concatenated(parts: Sequence[_Blocks]) -> _Blocks:
    return _Blocks(*map(np.concatenate, zip(*parts, strict=True)))


def _merged(blocks: _Blocks) -> _Blocks:
    """With one row for each number."""
    order = np.argsort(blocks.number, kind="stable")
    numbers, firsts = np.unique(blocks.number[order], return_index=True)
    ways = (np.add, np.add, np.add, np.minimum, np.maximum)
    return _Blocks(
        numbers, *(way.reduceat(each[order], firsts) for way, each in zip(ways, blocks[1:], strict=True))
    )


def _still(blocks: _Blocks, rule: NonwearRule) -> NDArray[np.int64]:
    """The numbers of the blocks in a still window. A window is of recorded time: it passes over gaps."""
    if len(blocks.number) < rule.steps:
        return blocks.number[:0]
    # With time as the last axis in memory, which makes the windows' sums several times faster.
    samples, sums, squares, lows, highs = (
        sliding_window_view(np.ascontiguousarray(each.T), rule.steps, axis=1) for each in blocks[1:]
    )
    count = samples.sum(axis=2)
    variance = squares.sum(axis=2) / count - (sums.sum(axis=2) / count) ** 2
    quiet = (variance < rule.mg**2) & (highs.max(axis=2) - lows.min(axis=2) < rule.range_mg)
    return blocks.number[np.convolve(quiet.sum(axis=0) >= _STILL_AXES, np.ones(rule.steps)) > 0.5]
