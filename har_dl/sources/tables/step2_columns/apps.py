"""What each app's export leaves unsaid. The general reader does the rest."""

import csv
import datetime
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from har_dl.data.clock import UNIX_SECONDS
from har_dl.data.units import ACCELERATION, GRAVITY, GYROSCOPE, LINEAR_ACCELERATION, MAGNETOMETER, UNKNOWN
from har_dl.data.zones import zone_name
from har_dl.messages import HarError, listing
from har_dl.sources.remarks import Remarks
from har_dl.sources.tables import vocabulary
from har_dl.sources.tables.step1_cells.cells import NoSamplesError, Table
from har_dl.sources.tables.step2_columns.banner import rate_in, start_in, zone_in
from har_dl.sources.text import read_utf8

_ACC, _GYRO = ("acc_x", "acc_y", "acc_z"), ("gyro_x", "gyro_y", "gyro_z")


def _units(acceleration: str, gyroscope: str) -> dict[str, str]:
    same = dict.fromkeys((ACCELERATION, LINEAR_ACCELERATION, GRAVITY), acceleration)
    return same | {GYROSCOPE: gyroscope, MAGNETOMETER: "uT"}


@dataclass(frozen=True)
class App:
    """Patterns ignore case. Of a recognised export, only the motion sensors are read."""

    name: str = ""
    # Searched for in the banner and the header, whose names are joined by commas.
    signature: str = ""
    # Adds what only the file itself can tell, or returns None if the file is not the app's after all.
    refine: Callable[["App", Table, Remarks], "App | None"] | None = None
    # The columns of a file with no header, and rewritings of names into the general vocabulary.
    titles: Sequence[str] = ()
    renames: Sequence[tuple[str, str]] = ()
    # Patterns for the best time columns, in order.
    clocks: Sequence[str] = ()
    time_unit: str | None = None
    clock_period: float | None = None
    dates: str | None = None
    timezone: str | None = None
    # For a clock that only counts: the date and time of the first sample, or else of the clock's 0.
    began: str | None = None
    began_at_zero: bool = False
    # For a file with no time column. A local start is the wall clock's, written as if it were UTC.
    rate: float | None = None
    start: float = 0.0
    start_is_local: bool = False
    # Any banner may state a rate, which the user's own overrides.
    banner_rate: float | None = None
    false_rows: int = 0
    units: Mapping[str, str] = field(default_factory=dict)
    # For bare x, y, z columns, in place of what the file's name suggests.
    kind: str | None = None
    placement: str = ""
    apple_sign: bool = False
    # Each row repeats the last value of the sensors that have no new one.
    holds_values: bool = False
    adds_gravity: bool = False


def _sidecar(path: Path) -> list[dict[str, str]]:
    """The rows of a small table beside the data, or none if it is absent or unreadable."""
    try:
        lines = read_utf8(path).decode().splitlines() if path.is_file() else [""]
        separator = max(",;\t", key=lines[0].count)
        return list(csv.DictReader([lines[0].lower(), *lines[1:]], delimiter=separator, restval=""))
    except (HarError, csv.Error, IndexError):
        return []


def _phyphox(app: App, table: Table, remarks: Remarks) -> App | None:
    events = _sidecar(table.path.parent / "meta" / "time.csv")
    if len(starts := [each for each in events if each.get("event", "").lower() == "start"]) > 1:
        moments = listing(_short(each.get("experiment time", "")) for each in starts[1:])
        text = (
            f"phyphox was paused at {moments} s. Its clock stops meanwhile, so a window may span the pause."
        )
        remarks.doubt(text, table.path.parent.name)
    elif starts:
        return replace(app, began=starts[0].get("system time text"), began_at_zero=True)
    return app


def _short(number: str) -> str:
    try:
        return f"{float(number.replace(',', '.')):.1f}"
    except ValueError:
        return number


def _sensor_logger(app: App, table: Table, remarks: Remarks) -> App | None:
    kind, raw = vocabulary.kind_in(table.path.stem)
    words = vocabulary.words_of(table.path.stem)
    facts = next(iter(_sidecar(table.path.parent / "Metadata.csv")), {})
    if "platform" not in facts and "seconds_elapsed" not in map(str.lower, table.head.header):
        return None
    apple = facts.get("platform", "").lower() == "ios" and facts.get("standardisation", "").lower() != "true"
    app = replace(app, timezone=zone_name(facts.get("recording timezone", "")))
    if facts and words[:1] in (["watch"], ["wrist"], ["headphone"]):
        app = replace(app, placement=words[0])
    if "rotationRateX" in table.head.header:
        return replace(app, units={}, apple_sign=apple, renames=[("^acceleration", "linear_acc_")])
    if any(vocabulary.kind_in(name)[0] != UNKNOWN for name in table.head.header):
        return replace(app, units={}, apple_sign=apple)
    if not facts:
        remarks.doubt(
            "Sensor Logger's Metadata.csv is not beside the data, so Android's sign is assumed. "
            "For an iPhone's export, give --sign apple."
        )
    if kind == ACCELERATION and raw:
        return replace(app, apple_sign=apple, units={kind: "g" if apple else "m/s^2"} if facts else {})
    without_gravity = kind == ACCELERATION and not any(
        word.startswith("total") for word in table.path.stem.lower().split("_")
    )
    return replace(app, apple_sign=apple, kind=LINEAR_ACCELERATION if without_gravity else None)


def _actigraph(app: App, table: Table, remarks: Remarks) -> App:
    banner = "\n".join(table.banner)
    rate = re.search(r"at (\d+) Hz", banner)
    epoch = re.search(r"Epoch Period \S+ ([\d:]+)", banner)
    raw_columns = any("accelerometer" in name.lower() for name in table.head.header)
    if (epoch and epoch[1].strip("0:")) or not (rate or raw_columns):
        reason = (
            "holds ActiGraph's activity counts, not acceleration. In ActiLife, export the .gt3x as raw CSV."
        )
        raise NoSamplesError(table.path, reason, worrying=True)
    form = re.search(r"date format (\S+)", banner)
    fields = "".join(dict.fromkeys(re.findall("[dMy]", form[1] if form else "")))
    date, time = (re.search(rf"Start {part} (\d+)\D(\d+)\D(\d+)", banner) for part in ("Date", "Time"))
    start = 0.0
    if date and time and len(fields) == 3:
        year, month, day = (int(date[fields.index(letter) + 1]) for letter in "yMd")
        try:
            midnight = datetime.datetime(year + 2000 * (year < 100), month, day, tzinfo=datetime.UTC)
            start = midnight.timestamp() + int(time[1]) * 3600 + int(time[2]) * 60 + int(time[3])
        except (ValueError, OverflowError):
            remarks.doubt("its banner has no valid start, so time counts from 0.", table.path.name)
    return replace(
        app,
        titles=("time", *_ACC) if len(table.head.header) == 4 else _ACC,
        rate=float(rate[1]) if rate else None,
        start=start,
        start_is_local=bool(start),
        dates={"dMy": "day-first", "Mdy": "month-first"}.get(fields),
    )


def _geneactiv(app: App, table: Table, remarks: Remarks) -> App:
    if len(table.head.header) > len(app.titles):
        reason = "holds GENEActiv's means per epoch, not samples. Convert the .bin to a raw CSV."
        raise NoSamplesError(table.path, reason, worrying=True)
    return app


def _shimmer(app: App, table: Table, remarks: Remarks) -> App:
    signal = r"_(?:Accel|Gyro|Mag|Timestamp)"
    devices = {found[1] for name in table.head.header if (found := re.match(f"(?i)(.*?){signal}", name))}
    # One device's name is no placement: the next person wears another.
    prefix = [(f"^{re.escape(devices.pop())}_", "")] if len(devices) == 1 else []
    return replace(app, renames=[*prefix, *app.renames])


def _empatica(app: App, table: Table, remarks: Remarks) -> App | None:
    head = table.head
    if len(head.header) not in (1, 3) or len(head) < 3:
        return None
    first, second = ({str(column[row]) for column in head.columns} for row in (0, 1))
    titles = _ACC if len(head.header) == 3 else (table.path.stem,)
    if len(first) == len(second) == 1 and (rate := re.fullmatch(r"(1|4|32|64)([.,]0*)?", second.pop())):
        start = first.pop().replace(",", ".")
        if re.fullmatch(r"\d{10}(\.\d*)?", start):
            return replace(app, titles=titles, rate=float(rate[1]), start=float(start), false_rows=2)
        if re.match(r"\d{4}-\d\d-\d\d", start):
            return replace(app, titles=titles, rate=float(rate[1]), began=f"{start} UTC", false_rows=2)
    if table.path.stem == "ACC" and titles == _ACC and all(map(head.is_numeric, range(3))):
        values = np.stack([head.numbers(column) for column in range(3)], axis=1)
        if (values == values.round()).all() and 45 < np.median(np.linalg.norm(values, axis=1)) < 90:
            return replace(app, titles=titles)
    return None


def _axivity(app: App, table: Table, remarks: Remarks) -> App | None:
    head = table.head
    if len(head.header) not in (4, 7) or not all(map(head.is_numeric, range(1, len(head.header)))):
        return None
    first = head.numbers(0)[0] if head.is_numeric(0) else None
    dated = (
        re.match(r"\d{4}-\d\d-\d\d", str(head.columns[0][0]))
        or UNIX_SECONDS[0] < (first or 0) < UNIX_SECONDS[1]
    )
    size = np.linalg.norm(np.stack([head.numbers(column) for column in (1, 2, 3)], axis=1), axis=1)
    if not dated or not np.median(np.nan_to_num(size)) < 4:
        return None
    remarks.doubt(
        "no header, but the shape of an Axivity export: time, acceleration in g, then any rotation in "
        "deg/s. If it is something else, name the columns with --columns.",
        table.path.name,
    )
    return app


_HEADERLESS = r"(\A|\n),*\Z"
APPS = (
    App(
        "ActiGraph",
        r"Data File Created By ActiGraph|(^|,)axis1,axis2,axis3,steps",
        _actigraph,
        units=_units("g", "deg/s"),
    ),
    App(
        "GENEActiv",
        r"Device Type\W+GENEActiv",
        _geneactiv,
        ("time", *_ACC, "-", "-", "-"),
        units=_units("g", ""),
    ),
    App(
        "Sensor Logger",
        r"(^|,)time,seconds_elapsed,|,z[^,]*,y[^,]*,x[^,]*$",
        _sensor_logger,
        clocks=["^time$", "^seconds_elapsed$"],
        units=_units("m/s^2", "rad/s"),
        adds_gravity=True,
    ),
    App(
        "Physics Toolbox",
        r"(^|,)(gFx|TgF)\b|^time,ax\b.*,aT\b|^time,wx\b",
        renames=[("^gF([xyz])", r"acc_\1"), ("^a([xyz])", r"linear_acc_\1"), ("^B([xyz])", r"mag_\1")],
        time_unit="s",
        units=_units("m/s^2", "rad/s") | {ACCELERATION: "g"},
        holds_values=True,
    ),
    App(
        "SensorLog",
        r"loggingTime|accelerometerAccelerationX|motionUserAccelerationX",
        renames=[("^gyroRotation", "gyro_uncalibrated_"), ("^magnetometer(?=[XYZ])", "mag_uncalibrated_")],
        clocks=[f"^{sensor}Timestamp_sinceReboot" for sensor in ("accelerometer", "motion", "gyro")],
        units=_units("g", "rad/s"),
        apple_sign=True,
    ),
    App(
        "Core Motion",
        r"^(?=.*\buserAcceleration\W?x)(?=.*\b(gravity\W?x|rotationRate\W?x|attitude))",
        units=_units("g", "rad/s"),
        apple_sign=True,
    ),
    App(
        "AndroSensor",
        r"Time since start in ms|YYYY-MO-DD",
        clocks=["^Time since start"],
        units=_units("m/s^2", "rad/s"),
    ),
    App("MetaWear", r"(^|,)epoch? \(ms\),time.*,elapsed", renames=[("^epoc ", "epoch ")], clocks=["^epoch"]),
    App(
        "Shimmer",
        r"_Timestamp\w*_(UN)?CAL\b",
        _shimmer,
        renames=[("_Accel_(LN|WR)|^Accel_(LN|WR)", r"_\1\2_Accel")],
        clocks=[r"Timestamp\w*Unix_CAL", r"Timestamp\w*_CAL"],
        time_unit="ms",
    ),
    App(
        "Movella DOT",
        r"(^|,)PacketCounter,SampleTimeFine",
        clocks=["^SampleTimeFine"],
        time_unit="us",
        clock_period=2.0**32,
        units=_units("m/s^2", "deg/s") | {MAGNETOMETER: "a.u."},
    ),
    App("Polar Sensor Logger", r"^Phone timestamp,sensor timestamp", clocks=["^sensor timestamp"]),
    App(
        "phyphox",
        r"^Time \(s\),((Linear )?Acceleration |Gyroscope |Magnetic field )?x \(.*\),[^,]+,[^,]+(,Abs[^,]+)?$",
        _phyphox,
    ),
    App("Empatica E4", _HEADERLESS, _empatica, units={ACCELERATION: "g/64"}),
    App("Axivity", _HEADERLESS, _axivity, ("time", *_ACC, *_GYRO), units=_units("g", "deg/s")),
)


def recognise(table: Table, remarks: Remarks) -> App:
    """The app that wrote `table`, or one with no name that knows only what the banner says."""
    top = "\n".join([*table.banner, ",".join(table.head.header)])
    fitting = (app for app in APPS if re.search(app.signature, top, re.IGNORECASE | re.MULTILINE))
    refined = (app.refine(app, table, remarks) if app.refine else app for app in fitting)
    app = next(filter(None, refined), App())
    if not table.banner:
        return app
    return replace(
        app,
        timezone=app.timezone or zone_in(table.banner),
        began=app.began or start_in(table.banner),
        banner_rate=rate_in(table.banner),
    )
