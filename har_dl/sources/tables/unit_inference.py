"""The kind and unit of a sensor whose header does not state them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from har_dl.data import units
from har_dl.messages import unknown
from har_dl.sources.tables.columns import SensorColumns

Samples = NDArray[np.float32]

_BLOCK_ROWS = 64
_GRAVITY_RANGE = (0.6, 1.3)  # in g; the mean of a turning sensor is shorter than gravity
# No limb turns at 25 rad/s for long, and a limb that moves at all passes 12 deg/s.
_SURELY_DEGREES, _SURELY_RADIANS = 25.0, 12.0
_MOVING_SPREAD = 1.0  # m/s^2


class Reading(NamedTuple):
    """How to read a sensor's values. An empty unit takes them as they are."""

    kind: str
    unit: str
    certain: bool = True


def stated_reading(sensor: SensorColumns, given_units: Mapping[str, str]) -> Reading | None:
    """What the user or the header says, if either does."""
    spelled = given_units.get(sensor.name, sensor.unit)
    if not spelled:
        return None
    unit = units.parse_unit(spelled)
    possible = units.UNITS if sensor.kind == units.UNKNOWN else {sensor.kind: units.UNITS[sensor.kind]}
    if sensor.kind != units.UNKNOWN or len(sensor.channels) == 3:
        for kind, known in possible.items():
            if unit in known:
                return Reading(kind, unit)
    if sensor.name in given_units and sensor.kind != units.UNKNOWN:
        raise unknown(f"{sensor.kind} unit", spelled, units.UNITS[sensor.kind])
    return Reading(units.UNKNOWN, spelled)


def infer_reading(
    sensor: SensorColumns, values: Samples, beside: Mapping[str, tuple[Reading, Samples]]
) -> Reading:
    """What the values say. `beside` holds the accelerometers of the same placement, by name."""
    values = values[np.isfinite(values).all(axis=1)]
    if sensor.kind in (units.ACCELERATION, units.GRAVITY, units.UNKNOWN):
        if values.shape[1] == 3 and len(values) and (unit := _unit_of_gravity(values)):
            return Reading(units.ACCELERATION if sensor.kind == units.UNKNOWN else sensor.kind, unit)
        return Reading(sensor.kind, "", certain=sensor.kind == units.UNKNOWN)
    if sensor.kind == units.LINEAR_ACCELERATION:
        for reading, _ in beside.values():
            return Reading(sensor.kind, reading.unit)
    if sensor.kind == units.GYROSCOPE and len(values):
        peak = np.quantile(np.abs(values).max(axis=1), 0.99)
        if peak > _SURELY_DEGREES:
            return Reading(sensor.kind, "deg/s")
        moving = any(_moves(reading, acceleration) for reading, acceleration in beside.values())
        return Reading(sensor.kind, "rad/s", certain=bool(moving and peak < _SURELY_RADIANS))
    return Reading(sensor.kind, "", certain=False)


def _unit_of_gravity(values: Samples) -> str | None:
    """Averaging removes movement and leaves gravity, whose size tells the unit."""
    rows = min(_BLOCK_ROWS, len(values))
    blocks = values[: len(values) // rows * rows].reshape(-1, rows, 3).mean(axis=1, dtype=np.float64)
    size = np.median(np.linalg.norm(blocks, axis=1)) / units.STANDARD_GRAVITY
    low, high = _GRAVITY_RANGE
    return next(
        (unit for unit, factor in units.UNITS[units.ACCELERATION].items() if low < size * factor < high), None
    )


def _moves(reading: Reading, acceleration: Samples) -> bool:
    spread = np.linalg.norm(np.nanstd(acceleration, axis=0)) * units.UNITS[reading.kind][reading.unit]
    return bool(spread > _MOVING_SPREAD)
