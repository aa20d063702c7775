"""Settling each sensor's kind, unit, sign and name, and bringing its values to SI.

Tables are taken together, so that one whose values do not tell can follow the others.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from har_dl.config import ReadingConfig
from har_dl.data import units
from har_dl.data.units import ACCELERATION, GRAVITY, GYROSCOPE, LINEAR_ACCELERATION, MAGNETOMETER, UNKNOWN
from har_dl.messages import listing, unknown
from har_dl.sources.options import Expectation
from har_dl.sources.remarks import Remarks
from har_dl.sources.tables import vocabulary
from har_dl.sources.tables.step2_columns.columns import UNNAMED, SensorColumns
from har_dl.sources.tables.step3_samples.parsing import Parsed
from har_dl.sources.tables.step4_units.unit_inference import Levels, levels_of

_ACCELERATIONS = (ACCELERATION, LINEAR_ACCELERATION, GRAVITY)
_ROWS_TO_OVERRULE = 100
_MAGNETIC_SPELLINGS = {"g": "gauss", "mg": "mgauss"}


@dataclass(eq=False)
class _Case:
    """`inferred` says that the unit, if there is one yet, comes from the values."""

    table: Parsed
    sensor: SensorColumns
    inferred: bool = False

    @cached_property
    def levels(self) -> Levels:
        return levels_of(self.table.samples.values[self.sensor.key])

    @property
    def name(self) -> str:
        sensor = self.sensor
        if sensor.name != vocabulary.ANONYMOUS:
            return sensor.name
        if sensor.kind == UNKNOWN:
            return "_".join(filter(None, (sensor.placement, sensor.name)))
        return vocabulary.sensor_name(sensor.kind, sensor.placement)


def convert(tables: Sequence[Parsed], stated: ReadingConfig, expected: Expectation, remarks: Remarks) -> None:
    by_table = [[_Case(table, sensor) for sensor in table.sensors] for table in tables]
    cases = [case for own in by_table for case in own]
    given = _given_units(cases, stated)
    for case in cases:
        _take_stated(case, given.get(case))
        if len(case.sensor.channels) == 3 and case.sensor.name != UNNAMED:
            _judge_acceleration(case, expected, remarks)
    for alike in _by_name(cases):
        _doubt_gravity(alike, expected, remarks)
        _follow_the_others(alike)
    for own in by_table:
        for case in own:
            _judge_beside_acceleration(case, own)
    for alike in _by_name(cases):
        _follow_the_others(alike)
    for case in cases:
        _conclude(case, expected, remarks)
        _to_si(case, stated, remarks)
    for table in tables:
        _tell_namesakes_apart(table.sensors)


def _tell_namesakes_apart(sensors: list[SensorColumns]) -> None:
    """Bare x, y, z columns may turn out to be of a kind that other columns name."""
    seen: Counter[tuple[str, bool]] = Counter()
    for sensor in sorted(sensors, key=lambda each: each.guessed):
        seen[sensor.name, sensor.raw] += 1
        if (count := seen[sensor.name, sensor.raw]) > 1:
            sensor.name += f"_{count}"


def _by_name(cases: list[_Case]) -> list[list[_Case]]:
    groups = defaultdict(list)
    for case in cases:
        groups[case.name, case.sensor.kind, case.table.survey.app.name].append(case)
    return list(groups.values())


def _given_units(cases: list[_Case], stated: ReadingConfig) -> dict[_Case, str]:
    given: dict[_Case, str] = {}
    kinds = {name: kind for kind, name in vocabulary.NAME_BY_KIND.items()}
    for name, unit in stated.units.items():
        named = [case for case in cases if name in (case.name, case.sensor.name)]
        if name in kinds:
            # Bare x, y, z columns go by the name of what they turn out to be.
            bare = [case for case in cases if case.name == vocabulary.ANONYMOUS]
            for case in bare if len(kinds.keys() & stated.units.keys()) == 1 and not named else ():
                case.sensor.kind = kinds[name]
                named.append(case)
        if not named:
            raise unknown("sensor in --unit", name, dict.fromkeys(case.name for case in cases))
        given |= dict.fromkeys(named, unit)
    return given


def _take_stated(case: _Case, given: str | None) -> None:
    """What the user, the header or the app says."""
    sensor = case.sensor
    spelled = given or sensor.unit or case.table.survey.app.units.get(sensor.kind, "")
    case.inferred = not spelled
    unit = units.parse_unit(spelled)
    unit = _MAGNETIC_SPELLINGS.get(unit or "", unit) if sensor.kind == MAGNETOMETER else unit
    if not spelled or units.measures(unit, sensor.kind):
        sensor.unit = unit or ""
    elif unit and (sensor.guessed or sensor.kind == UNKNOWN) and len(sensor.channels) == 3:
        sensor.kind, sensor.unit = units.kind_measured_in(unit), unit
    elif given and sensor.kind != UNKNOWN:
        raise unknown(f"{sensor.kind} unit", spelled, units.UNITS[sensor.kind])
    elif sensor.kind != UNKNOWN and ("?" in spelled or "\ufffd" in spelled):
        sensor.unit, case.inferred = "", True
    else:
        sensor.name, sensor.kind, sensor.unit = case.name, UNKNOWN, spelled


def _judge_acceleration(case: _Case, expected: Expectation, remarks: Remarks) -> None:
    sensor, trained = case.sensor, expected.sensors.get(case.name)
    if case.inferred and trained and not trained.unit:
        # The model learned from such values as they were, so they stay as they are.
        case.inferred = trained.kind != UNKNOWN
        return
    _overrule_the_name(case, remarks)
    may_hold_gravity = sensor.kind in (ACCELERATION, GRAVITY, UNKNOWN)
    if case.inferred and may_hold_gravity and (unit := case.levels.unit_of_gravity()):
        sensor.kind, sensor.unit = ACCELERATION if sensor.kind == UNKNOWN else sensor.kind, unit
    elif (
        sensor.guessed
        and sensor.unit
        and sensor.kind == ACCELERATION
        and case.levels.lacks_gravity(sensor.unit)
    ):
        # Only the file's name or the unit said that it is acceleration.
        sensor.kind = LINEAR_ACCELERATION
        remarks.note("its values show no gravity, so they were read as linear acceleration.", case.table.file)


def _overrule_the_name(case: _Case, remarks: Remarks) -> None:
    """ROS calls acceleration with gravity linear, and `g_x` may be gravity as well as a gyroscope."""
    sensor = case.sensor
    if sensor.kind not in (LINEAR_ACCELERATION, GYROSCOPE) or case.levels.rows < _ROWS_TO_OVERRULE:
        return
    levels, name = case.levels, case.name
    if (
        sensor.kind == GYROSCOPE
        and case.inferred
        and abs(levels.steady / units.STANDARD_GRAVITY - 1) < 0.05
        and levels.peak < 10
    ):
        sensor.kind = GRAVITY
    elif (
        sensor.kind == LINEAR_ACCELERATION
        and levels.shows_gravity(sensor.unit)
        and levels.spread < 2 * levels.steady
    ):
        sensor.kind = ACCELERATION
    else:
        return
    sensor.name, sensor.guessed = vocabulary.ANONYMOUS, True
    remarks.doubt(f"The values of '{name}' show gravity, so it was read as '{case.name}'.")


def _doubt_gravity(alike: list[_Case], expected: Expectation, remarks: Remarks) -> None:
    """Columns named for acceleration often hold it without gravity. A known app's or model's word stands."""
    first = alike[0]
    if first.sensor.kind != ACCELERATION or first.table.survey.app.name or len(first.sensor.channels) != 3:
        return
    if (trained := expected.sensors.get(first.name)) is not None:
        without = trained.kind == LINEAR_ACCELERATION and not any(
            case.levels.unit_of_gravity() for case in alike
        )
    else:
        without = all(case.levels.lacks_gravity(case.sensor.unit) for case in alike)
    if without:
        remarks.note(f"Sensor '{first.name}' shows no gravity, so it was read as linear acceleration.")
        for case in alike:
            case.sensor.name, case.sensor.kind = case.name, LINEAR_ACCELERATION


def _follow_the_others(alike: list[_Case]) -> None:
    if len(clear := {case.sensor.unit for case in alike if case.inferred and case.sensor.unit}) == 1:
        for case in alike:
            case.sensor.unit = case.sensor.unit or (next(iter(clear)) if case.inferred else "")


def _judge_beside_acceleration(case: _Case, own: list[_Case]) -> None:
    sensor = case.sensor
    if sensor.unit or not case.inferred:
        return
    beside = [
        other
        for other in own
        if other.sensor.kind in (ACCELERATION, GRAVITY)
        and other.sensor.unit
        and other.sensor.placement == sensor.placement
    ]
    if sensor.kind == LINEAR_ACCELERATION and beside:
        sensor.unit = beside[0].sensor.unit
    elif sensor.kind == GYROSCOPE:
        sensor.unit = (
            case.levels.unit_of_rotation(any(each.levels.moves(each.sensor.unit) for each in beside)) or ""
        )
    elif sensor.kind == MAGNETOMETER:
        sensor.unit = case.levels.unit_of_field() or ""


def _conclude(case: _Case, expected: Expectation, remarks: Remarks) -> None:
    sensor = case.sensor
    sensor.name = name = case.name
    if sensor.kind == UNKNOWN:
        if len(sensor.channels) == 3 and name != UNNAMED and name not in expected.sensors:
            remarks.doubt(
                f"Sensor '{name}' is of unknown kind{f', in {sensor.unit},' if sensor.unit else ''} and was "
                f"not converted. If it is a motion sensor, give its unit with --unit {name}=UNIT."
            )
    elif case.inferred and sensor.unit:
        remarks.note(f"Sensor '{name}' states no unit and was read as {sensor.kind} in {sensor.unit}.")
    elif case.inferred:
        trained = expected.sensors.get(name)
        unit = units.parse_unit(trained.unit) if trained else None
        sensor.unit = (
            unit if unit and units.measures(unit, sensor.kind) else "rad/s" * (sensor.kind == GYROSCOPE)
        )
        remarks.doubt(
            f"Sensor '{name}' states no unit and its values do not tell; they were read as "
            f"{sensor.unit or units.si_unit(sensor.kind)}. If that is wrong, use --unit {name}=UNIT "
            f"({listing(units.UNITS[sensor.kind])}; or for raw counts, a form such as g/16384)."
        )


def _to_si(case: _Case, stated: ReadingConfig, remarks: Remarks) -> None:
    sensor, table = case.sensor, case.table
    factor = units.factor_to_si(sensor.kind, sensor.unit)
    if sensor.kind in _ACCELERATIONS and (
        stated.sign == "apple" if stated.sign else table.survey.app.apple_sign
    ):
        factor = -factor
        remarks.note("Acceleration had Apple's sign, and was turned to Android's: +9.8 on z when face up.")
    table.factors[sensor.key] = factor
    if factor != 1:
        with np.errstate(over="ignore"):
            table.samples.values[sensor.key] *= np.float32(factor)
