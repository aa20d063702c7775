"""The real-life data set: people's own phones in daily use, with motion sensors and GPS."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from har_dl.data import clock, units
from har_dl.data.dataset import Dataset
from har_dl.data.recording import Interval, Recording, Stream
from har_dl.messages import HarError
from har_dl.sources.public.downloads import Download
from har_dl.sources.public.records import RecordLayout, record_reader
from har_dl.sources.samples import StreamMaker

DOWNLOAD = Download("https://lbd.udc.es/research/real-life-HAR-dataset/data_raw.zip", None, "real-life.zip")

_FILE = re.compile(r"sensoringData_(acc|gyro|magn|gps)\.csv", re.IGNORECASE)
_AXES = {axis: f"{axis}_axis" for axis in "xyz"}
_GPS = ("lat_increment", "long_increment", "alt_increment", "speed", "bearing", "accuracy")
# By the file's word for it: the sensor's name, kind and unit, and each channel's column.
_SENSORS = {
    "acc": ("acc", units.LINEAR_ACCELERATION, "m/s^2", _AXES),
    "gyro": ("gyro", units.GYROSCOPE, "rad/s", _AXES),
    "magn": ("mag", units.MAGNETOMETER, "uT", _AXES),
    "gps": ("gps", units.GPS, "", dict(zip(_GPS, _GPS, strict=True))),
}
_ACTIVITIES = ["Active", "Driving", "Inactive", "Walking"]
# A magnetometer's z this large is another field that has slipped into the column.
_SHIFTED_ROW = 2000
# The preprocessing of Garcia-Gonzalez 2023, where a fix stands until the next however late that is.
_SETTINGS: dict[str, str | float] = {
    "clean.trim": 5.0,
    "clean.drop_gaps_over": 5.0,
    "window.rate": 5.0,
    "window.resampling": "nearest",
    "window.max_gap": 5.0,
    "sensors.gps.rate": 0.1,
    "sensors.gps.max_gap": 86400.0,
}


def root_of(file: Path) -> Path | None:
    return file.parent if _FILE.fullmatch(file.name) else None


def read(files: Sequence[Path]) -> Dataset:
    words = {}
    for file in files:
        if not (named := _FILE.fullmatch(file.name)):
            raise HarError(f"{file}: expected a name such as sensoringData_acc.csv, which tells the sensor.")
        words[file] = named[1].lower()
    takes: dict[tuple[int, int, str], dict[str, Stream]] = defaultdict(dict)
    maker = StreamMaker()
    with record_reader(files) as reader:
        for file in sorted(files, key=lambda each: list(_SENSORS).index(words[each])):
            name, kind, unit, channels = _SENSORS[words[file]]
            columns = [f"{words[file]}_{column}" for column in channels.values()]
            # `activity_id` numbers a recording, but is reused between users.
            for key, rows in reader.read(file, _layout(columns)).group_by(
                "username", "activity_id", "activity"
            ):
                times, values = rows["timestamp"].to_numpy(), rows.select(columns).to_numpy()
                takes[key][name] = maker.make(times, values, kind=kind, unit=unit, channels=list(channels))
    recordings = [_recording(*key, streams) for key, streams in takes.items()]
    return Dataset(
        sorted(recordings, key=lambda each: (int(each.subject or 0), each.labels[0].start, each.name)),
        name="real-life",
        credit="Garcia-Gonzalez et al. 2020, University of A Coruña",
        default_window=(90.0, 10.0),
        default_settings=_SETTINGS,
        warnings=[*reader.doubts, *maker.doubts],
    )


def _layout(channels: list[str]) -> RecordLayout:
    valid = pl.col("timestamp").is_between(*clock.UNIX_SECONDS) & pl.col("activity").is_in(_ACTIVITIES)
    if "magn_z_axis" in channels:
        valid &= pl.col("magn_z_axis") < _SHIFTED_ROW
    columns: dict[str, type[pl.DataType]] = {"_id": pl.String, "username": pl.Int32, "timestamp": pl.Float64}
    columns |= dict.fromkeys(channels, pl.Float32) | {"activity_id": pl.Int32, "activity": pl.String}
    expected = f"id, user, Unix seconds, {len(channels)} values, a recording's number and an activity"
    return RecordLayout(columns, expected, valid, header=True)


def _recording(user: int, number: int, activity: str, streams: dict[str, Stream]) -> Recording:
    start = min(stream.start for stream in streams.values())
    # A sparse GPS tells no rate, so its last fix counts for a second at most.
    end = max(min(stream.end, stream.start + stream.duration + 1) for stream in streams.values())
    return Recording(f"user{user}-{activity}-{number}", streams, str(user), [Interval(start, end, activity)])
