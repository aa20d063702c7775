"""What each column of a table is, told from its name."""

import re
from dataclasses import dataclass, field

from har_dl.data import units
from har_dl.messages import HarError, listing
from har_dl.sources.tables.delimited import Cells

SECONDS_PER_TIME_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_TIME_UNIT_BY_WORD = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), "s"),
    **dict.fromkeys(("ms", "millis", "milliseconds"), "ms"),
    **dict.fromkeys(("us", "µs", "μs", "micros", "microseconds"), "us"),
    **dict.fromkeys(("ns", "nanos", "nanoseconds"), "ns"),
}
# Where several columns could have a role, the earliest word here wins.
_ROLE_WORDS = {
    "time": ("timestamp", "time", "datetime", "t", "ts", "epoch", "elapsed", "seconds", "millis", "date"),
    "subject": ("subject", "participant", "user", "person", "volunteer", "patient", "subj", "pid"),
    "label": ("label", "activity", "class", "annotation", "exercise", "gesture", "target", "gt"),
    "recording": ("recording", "session", "trial", "experiment", "run"),
}
_CODE_WORDS = {"id", "code", "no", "number", "num", "index", "idx"}
_FILLER_WORDS = {"name", "stamp", "unix", "utc", *_CODE_WORDS, *_TIME_UNIT_BY_WORD}
_COUNTER_WORDS = {"unnamed", "row", "sample", "counter", "packet", "frame", "n", "i", *_CODE_WORDS}

_KIND_BY_WORD = {
    **dict.fromkeys(("acc", "accel", "acceleration", "accelerometer", "a"), units.ACCELERATION),
    **dict.fromkeys(("linacc", "linaccel"), units.LINEAR_ACCELERATION),
    **dict.fromkeys(("gravity", "grav"), units.GRAVITY),
    **dict.fromkeys(("gyro", "gyr", "gyroscope", "g", "w"), units.GYROSCOPE),
    **dict.fromkeys(("mag", "magn", "magnetometer", "magnetic", "m"), units.MAGNETOMETER),
}
_WITHOUT_GRAVITY_WORDS = {"linear", "lin", "user", "body", "free"}
_NAME_BY_KIND = {
    units.ACCELERATION: "acc",
    units.LINEAR_ACCELERATION: "linear_acc",
    units.GRAVITY: "gravity",
    units.GYROSCOPE: "gyro",
    units.MAGNETOMETER: "mag",
}
_AXES = ("x", "y", "z")


@dataclass
class SensorColumns:
    """`channels` maps each channel's name to its column; `unit` is as the header spells it."""

    name: str
    kind: str = units.UNKNOWN
    unit: str = ""
    placement: str = ""
    channels: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Layout:
    roles: dict[str, int]
    time_unit: str | None
    sensors: list[SensorColumns]
    unused: list[str]


def find_layout(cells: Cells) -> Layout:
    claims: dict[str, list[tuple[bool, int, int]]] = {}
    sensors: dict[str, SensorColumns] = {}
    for column, title in enumerate(cells.header):
        words, unit = _words_and_unit(title)
        if role := _role(words):
            # A column of names is better than one of codes.
            claims.setdefault(role[0], []).append((bool(_CODE_WORDS & set(words)), role[1], column))
        elif channel := _axis_channel(words, unit):
            _add_channel(cells, sensors, *channel, column)
        elif not all(word in _COUNTER_WORDS for word in words if word != "0") and cells.is_numeric(column):
            _add_channel(cells, sensors, SensorColumns("_".join(words), unit=unit), "0", column)
    if not sensors:
        raise HarError(f"{cells.path} has no column of sensor values. Its columns: {listing(cells.header)}.")
    for sensor in sensors.values():
        sensor.channels = dict(sorted(sensor.channels.items()))
    roles = {role: min(columns)[-1] for role, columns in claims.items()}
    used = {*roles.values(), *(column for each in sensors.values() for column in each.channels.values())}
    unused = [title for column, title in enumerate(cells.header) if title and column not in used]
    time_unit = _time_unit(cells, roles["time"]) if "time" in roles else None
    return Layout(roles, time_unit, list(sensors.values()), unused)


def _words_and_unit(title: str) -> tuple[list[str], str]:
    bracket = re.search(r"[(\[]([^)\]]*)[)\]]", title)
    name = title.replace(bracket[0], " ") if bracket else title
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z0-9])(?=[A-Z])", " ", name).lower())
    return words, bracket[1].strip() if bracket else ""


def _role(words: list[str]) -> tuple[str, int] | None:
    """The role that a name is made of, as in `activity_label` or `subjectid`, and how well it fits."""
    core = {re.sub(r"(?<=...)(id|name|s)$", "", word) for word in words if word not in _FILLER_WORDS}
    for role, known in _ROLE_WORDS.items():
        ranks = [rank for rank, word in enumerate(known) if word in core or word in words]
        if ranks and all(word in known or f"{word}s" in known for word in core):
            return role, ranks[0]
    return None


def _time_unit(cells: Cells, column: int) -> str | None:
    words, unit = _words_and_unit(cells.header[column])
    if unit.lower() in ("min", "minutes", "h", "hours", "d", "days"):
        raise HarError(f"{cells.path}: time in '{unit}' cannot be read. Convert it to s, ms, us or ns.")
    return next(
        (_TIME_UNIT_BY_WORD[word] for word in (unit.lower(), *words) if word in _TIME_UNIT_BY_WORD), None
    )


def _axis_channel(words: list[str], unit: str) -> tuple[SensorColumns, str] | None:
    """The sensor and axis in a name such as `wrist_acc_x`, `gyroY`, `ax` or `acc_z_mg`."""
    words = [part for word in words if word != "axis" for part in _split_off_axis(word)]
    position = max((place for place, word in enumerate(words) if word in _AXES), default=None)
    if position is None:
        return None
    axis, before, after = words[position], words[:position], words[position + 1 :]
    for start in range(len(after)):
        if not unit and (spelled := units.parse_unit("".join(after[start:]))):
            unit, after = spelled, after[:start]
    stem = before + after
    # A single letter names a kind only when it stands alone: `a_x` does, `sensor_a_x` does not.
    naming = [word for word in stem if word in _KIND_BY_WORD and (len(word) > 1 or len(stem) == 1)]
    if not naming:
        return SensorColumns("_".join(stem) or "xyz", unit=unit, placement="_".join(stem)), axis
    kind = _KIND_BY_WORD[naming[-1]]
    if kind == units.ACCELERATION and _WITHOUT_GRAVITY_WORDS & set(stem):
        kind = units.LINEAR_ACCELERATION
    elif kind == units.ACCELERATION and _KIND_BY_WORD[naming[0]] == units.GRAVITY:
        kind = units.GRAVITY
    placement = "_".join(
        word for word in stem if word not in {*naming, *_WITHOUT_GRAVITY_WORDS, "total", "field"}
    )
    name = "_".join(filter(None, (placement, _NAME_BY_KIND[kind])))
    return SensorColumns(name, kind, unit, placement), axis


def _split_off_axis(word: str) -> list[str]:
    if word[-1] in _AXES and word[:-1] in _KIND_BY_WORD:
        return [word[:-1], word[-1]]
    if word[0] in _AXES and len(word) > 2 and word[1:] in _KIND_BY_WORD:
        return [word[1:], word[0]]
    return [word]


def _add_channel(
    cells: Cells, sensors: dict[str, SensorColumns], described: SensorColumns, channel: str, column: int
) -> None:
    sensor = sensors.setdefault(described.name, described)
    other = sensor.channels.get(channel)
    if other is not None:
        raise HarError(
            f"{cells.path}: columns '{cells.header[other]}' and '{cells.header[column]}' name the same "
            f"channel of sensor '{sensor.name}'. Rename or remove one."
        )
    if (units.parse_unit(sensor.unit) or sensor.unit) != (units.parse_unit(described.unit) or described.unit):
        raise HarError(f"{cells.path}: the columns of sensor '{sensor.name}' state different units.")
    sensor.channels[channel] = column
