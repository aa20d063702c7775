"""What a sensor's timestamps say: its rate and its gaps."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.float64]

# Two moments closer than this share of a sampling period are the same moment.
SAMPLE_TOLERANCE = 1e-3

UNIX_SECONDS = (9.4e8, 4.2e9)  # the years 2000 to 2100

# Phones stall for a tenth of a second or so and radios lose packets; neither ends an activity.
_GAP_SECONDS = 0.25
_GAP_PERIODS = 4.5


def gap_limit(rate: float) -> float:
    """The longest step between two samples, in seconds, that is not a gap."""
    return max(_GAP_SECONDS, _GAP_PERIODS / rate)


def measure_rate(times: Times) -> float:
    """The sampling rate in Hz of increasing timestamps, unmoved by gaps, lost samples and rounding."""
    if len(times) < 2:
        return 1.0
    steps = np.diff(times)
    median = float(np.quantile(steps, 0.5, method="lower"))
    steps = steps[steps <= gap_limit(1 / median)]
    # The median alone is biased by rounded stamps: 30 Hz in whole milliseconds reads as 30.3 Hz.
    usual = steps[np.abs(steps - median) <= 0.6 * median]
    arrives_in_bursts = usual.sum() < 0.5 * steps.sum()
    rate = 1 / float((steps if arrives_in_bursts else usual).mean())
    return float(round(rate)) if abs(rate - round(rate)) < 0.003 * rate else float(f"{rate:.4g}")


def is_regular(times: Times, rate: float) -> bool:
    drift = (times - times[0]) * rate - np.arange(len(times))
    return bool(np.abs(drift).max() < SAMPLE_TOLERANCE / 2)


def split_at_gaps(times: Times, limit: float) -> list[slice]:
    """The runs of samples with no step longer than `limit`."""
    edges = [0, *(np.flatnonzero(np.diff(times) > limit) + 1).tolist(), len(times)]
    return [slice(first, last) for first, last in pairwise(edges) if last > first]
