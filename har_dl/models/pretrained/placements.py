"""Which of a model's sensors the encoder can read."""

from collections.abc import Mapping
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict

from har_dl.data import units
from har_dl.messages import listing
from har_dl.windowing.inputs import InputSpec, SensorSpec

LOWEST_RATE = 10.0
SHORTEST_SECONDS = 1.0
# In g. Outside this, gravity was removed or the unit is wrong.
_USUAL_GRAVITY = (0.3, 2.5)
# A sensor that is meant to run at the lowest rate often measures a little under it.
_RATE_TOLERANCE = 0.95


class Placement(BaseModel):
    """The names of the sensors in one housing."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    acceleration: str
    gyroscope: str | None = None

    @property
    def sensors(self) -> list[str]:
        return [self.acceleration, *([self.gyroscope] if self.gyroscope else [])]


class Readable(NamedTuple):
    """With no `placements`, `obstacle` says why."""

    placements: tuple[Placement, ...]
    obstacle: str = ""
    is_too_slow: bool = False


def is_gravity(size: float) -> bool:
    return _USUAL_GRAVITY[0] < size / units.STANDARD_GRAVITY < _USUAL_GRAVITY[1]


def is_fast_enough(rate: float) -> bool:
    return rate >= _RATE_TOLERANCE * LOWEST_RATE


def readable_placements(spec: InputSpec, gravity: Mapping[str, float]) -> Readable:
    """`gravity` is the size of the steady part of each accelerometer, in m/s²."""

    def of_kind(kind: str) -> list[SensorSpec]:
        return [each for each in spec.sensors if each.kind == kind and len(each.channels) == 3]

    def fast(sensors: list[SensorSpec]) -> list[SensorSpec]:
        return [each for each in sensors if is_fast_enough(min(each.rate, each.recorded_rate))]

    if not (found := of_kind(units.ACCELERATION)):
        if linear := of_kind(units.LINEAR_ACCELERATION):
            return Readable((), f"it needs gravity, which was removed from {_names(linear)}")
        return Readable(
            (), f"it needs acceleration in three axes, and the sensors are {_names(spec.sensors)}"
        )
    if not (with_gravity := [each for each in found if is_gravity(gravity.get(each.name, 0.0))]):
        return Readable((), f"it needs gravity of about 9.8 m/s², which {_names(found)} does not show")
    if not (usable := fast(with_gravity)):
        return Readable(
            (), f"it needs {LOWEST_RATE:g} Hz or more, and {_names(with_gravity)} is slower", True
        )
    if spec.seconds < SHORTEST_SECONDS:
        return Readable((), f"it needs windows of {SHORTEST_SECONDS:g} s or more")
    gyroscopes = {each.placement: each.name for each in reversed(fast(of_kind(units.GYROSCOPE)))}
    # A gyroscope goes with the first accelerometer of its placement. Any other is read alone.
    return Readable(
        tuple(Placement(acceleration=s.name, gyroscope=gyroscopes.pop(s.placement, None)) for s in usable)
    )


def _names(sensors: list[SensorSpec] | tuple[SensorSpec, ...]) -> str:
    return listing(f"'{each.name}'" for each in sensors)
