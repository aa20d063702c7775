"""Rows that a device wrote without measuring: zeros, and one value over and over while it slept."""

import numpy as np
from numpy.typing import NDArray

from har_dl.data import units
from har_dl.data.recording import Stream
from har_dl.sources.remarks import Remarks
from har_dl.sources.tables.step3_samples.samples import Values

# Gravity and the earth's field are never nothing. Rotation and linear acceleration may be.
NEVER_ZERO = (units.ACCELERATION, units.GRAVITY, units.MAGNETOMETER)

_WAKING_SECONDS = 1.0
# A sensor's noise changes its last digit far sooner.
_ASLEEP_SECONDS = 5.0
_FEWEST_ROWS = 20


def zero_rows(values: Values) -> NDArray[np.int64]:
    rows = np.flatnonzero(values[:, -1] == 0)
    return rows[~values[rows].any(axis=1)]


def without_zeros(streams: dict[tuple[str, bool], Stream], file: str, remarks: Remarks) -> None:
    """Zeros become missing samples, in place. A value that stays the same is only told: it may be rest."""
    blank: dict[str, NDArray[np.float64]] = {}
    for (name, _), stream in sorted(streams.items(), key=lambda each: each[1].kind not in NEVER_ZERO):
        if len(stream.channels) != 3 or stream.kind not in units.UNITS or len(stream) < _FEWEST_ROWS:
            continue
        zeros = zero_rows(stream.values) if stream.kind in NEVER_ZERO or blank else np.empty(0, np.int64)
        if len(zeros) == len(stream):
            continue  # an absent sensor, of which the health checks tell
        if len(zeros) and stream.kind not in NEVER_ZERO:
            zeros = zeros[np.isin(stream.times[zeros], blank.get(stream.placement, []))]
        # Many loggers start with a zero or two, until the sensor's first reading.
        if (leading := int((zeros == np.arange(len(zeros))).sum())) <= _WAKING_SECONDS * stream.rate:
            zeros = zeros[leading:]
        if len(zeros):
            stream.values[zeros] = np.nan
            if stream.kind == units.ACCELERATION:
                blank[stream.placement] = stream.times[zeros]
        held = _held_rows(stream) if stream.kind == units.ACCELERATION else 0
        if held or len(zeros):
            remarks.tally(_told, name, np.array([held, len(zeros), len(stream)]) / stream.rate, file)


def _held_rows(stream: Stream) -> int:
    least = max(_FEWEST_ROWS, round(_ASLEEP_SECONDS * stream.rate))
    probes = stream.values[:: least // 2]
    if not (probes[1:] == probes[:-1]).all(axis=1).any():
        return 0
    changed = np.zeros(len(stream) - 1, bool)
    for channel in stream.values.T:
        changed |= channel[1:] != channel[:-1]
    lengths = np.diff(np.flatnonzero(changed), prepend=-1, append=len(changed))
    return int(lengths[lengths >= least].sum()) if changed.any() else 0


def _told(sensor: str, seconds: NDArray[np.float64]) -> str:
    held, zeros, whole = seconds
    parts = [
        f"For {held:,.1f} s it repeats one value, as a sleeping device does; these samples are kept."
        * bool(held),
        f"For {zeros:,.2f} s it has only zeros; these count as missing." * bool(zeros),
    ]
    share = f"{(held + zeros) / whole * 100:.0f}" if held + zeros >= whole / 100 else "under 1"
    return " ".join(
        [f"sensor '{sensor}' seems not to measure for {share} % of the time.", *filter(None, parts)]
    )
