"""Stamps that tell when samples arrived, or are too coarse to tell them apart, to when they were measured."""

import numpy as np

from har_dl.data import clock
from har_dl.data.clock import Times
from har_dl.sources.tables.step3_samples.samples import Values

_FEWEST_BURSTS = 5
# Most steps within a burst are below this share of the mean step. Random arrivals stay above 0.5.
_CROWDED = 0.35
_LONGEST_WAIT = 2.5  # seconds
# Arrivals are averaged over this many seconds, which follows a drifting rate and not the jitter.
_SMOOTHING = 4.0
_JUDGED_ROWS = 20_000
_MOST_INTERLEAVED = 8


def evened(times: Times, values: Values) -> Times | None:
    """The times of an even sensor whose samples came in bursts, or None if these are not such."""
    if len(times) < 2 * _FEWEST_BURSTS:
        return None
    steps = clock.some_steps(times)
    steps = steps[steps <= _LONGEST_WAIT]
    if not len(steps) or not (steps < _CROWDED * (period := steps.mean())).mean() > 0.4:
        return None
    firsts = np.append(0, clock.where_steps(times, lambda each: each > period))
    if len(firsts) < _FEWEST_BURSTS or not _is_one_signal(values[:_JUDGED_ROWS], firsts):
        return None
    waits, sizes = np.diff(times[firsts]), np.diff(firsts)
    period = float(np.median(waits / sizes))
    late = waits - sizes * period
    if np.quantile(np.abs(late), 0.8) > 0.6 * np.median(waits):
        return None
    # A burst that is late and stays so follows lost samples, and a gap must stay one.
    stays_late = np.minimum(late, late + np.append(late[1:], 0))
    breaks = np.flatnonzero(stays_late > max(0.7 * float(np.median(waits)), 2 * period)) + 1
    parts = np.split(firsts, breaks)
    ends = [*(part[0] for part in parts[1:]), len(times)]
    even = np.concatenate([_along(times, part, end, period) for part, end in zip(parts, ends, strict=True)])
    return None if len(clock.where_steps(even, lambda each: each <= 0)) else even


def _is_one_signal(values: Values, firsts: np.ndarray) -> bool:
    """Not if it leaps between bursts, as when a sensor rests, or within them, as when devices take turns."""
    firsts = firsts[firsts < len(values)][1:]
    if len(firsts) < 2 or not np.isfinite(values).all():
        return False
    changes = np.abs(np.diff(values, axis=0)).sum(axis=1)
    within = np.delete(changes, firsts - 1)
    if (within == 0).mean() > 0.45 and (changes[firsts - 1] == 0).mean() < (within == 0).mean() / 2:
        return False  # rows that were written twice
    size = int(np.median(np.diff(firsts)))
    lags = range(2, size + 1) if size <= _MOST_INTERLEAVED else range(2, 4)
    farther = [np.abs(values[lag:] - values[:-lag]).sum(axis=1).mean() for lag in lags]
    return bool(
        changes[firsts - 1].mean() <= 2.5 * within.mean()
        and changes.mean() <= 2 * min(farther, default=np.inf)
    )


def _along(times: Times, firsts: np.ndarray, end: int, period: float) -> Times:
    """The times of the rows from the first of the bursts that start at `firsts` up to `end`."""
    rows, origin = np.arange(firsts[0], end), times[firsts[0]]
    # The first burst may be the rest of one, whose stamp is as that of a whole one.
    firsts = firsts[1:] if len(firsts) > 2 else firsts
    if len(firsts) < 2:
        return origin + (rows - rows[0]) * period
    count = int(np.clip((times[firsts[-1]] - origin) // _SMOOTHING, 2, max(2, len(firsts) // 2)))
    edges = np.linspace(0, len(firsts), count + 1).astype(int)
    at, when = (
        np.add.reduceat(each, edges[:-1]) / np.diff(edges) for each in (firsts, times[firsts] - origin)
    )
    drift = when - at * (slope := (when[-1] - when[0]) / (at[-1] - at[0]))
    return origin + rows * slope + np.interp(rows, at, drift)


def spread(times: Times) -> Times:
    """Samples that share a stamp share the time until the next, or one usual step if that is less."""
    firsts = np.flatnonzero(np.diff(times, prepend=-np.inf) > 0)
    sizes, waits = np.diff(firsts, append=len(times)), np.diff(times[firsts])
    room = np.minimum(np.append(waits, np.inf), sizes * np.median(waits))
    return times + (np.arange(len(times)) - np.repeat(firsts, sizes)) * np.repeat(room / sizes, sizes)
