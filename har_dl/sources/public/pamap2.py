"""PAMAP2: inertial units at wrist, chest and ankle, and a heart-rate monitor."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from har_dl.data import units
from har_dl.data.dataset import Dataset
from har_dl.data.recording import Recording
from har_dl.sources.names import label_intervals
from har_dl.sources.public.downloads import Download
from har_dl.sources.public.records import RecordLayout, record_reader
from har_dl.sources.samples import StreamMaker

DOWNLOAD = Download(
    "https://archive.ics.uci.edu/static/public/231/pamap2+physical+activity+monitoring.zip",
    "76b3580bd5a804121f507717cb498c66a312ef5c774f4a78ac470e6558add352",
    "pamap2.zip",
)
_PROTOCOL = {
    1: "lying",
    2: "sitting",
    3: "standing",
    4: "walking",
    5: "running",
    6: "cycling",
    7: "Nordic walking",
    12: "ascending stairs",
    13: "descending stairs",
    16: "vacuum cleaning",
    17: "ironing",
    24: "rope jumping",
}
_OPTIONAL = {
    9: "watching TV",
    10: "computer work",
    11: "car driving",
    18: "folding laundry",
    19: "house cleaning",
    20: "playing soccer",
}
_TRANSIENT = 0
_PLACEMENTS = ("wrist", "chest", "ankle")
# The sensors of one unit in column order, with their kinds, units and numbers of channels.
_UNIT_SENSORS = {
    "temperature": (units.UNKNOWN, "degC", 1),
    "acc": (units.ACCELERATION, "m/s^2", 3),
    "acc_6g": (units.ACCELERATION, "m/s^2", 3),
    "gyro": (units.GYROSCOPE, "rad/s", 3),
    "mag": (units.MAGNETOMETER, "uT", 3),
}
_FILE = re.compile(r"subject(\d{3})\.dat")


def root_of(file: Path) -> Path | None:
    if not _FILE.fullmatch(file.name):
        return None
    return file.parent.parent if file.parent.name in ("Protocol", "Optional") else file.parent


def read(files: Sequence[Path]) -> Dataset:
    maker = StreamMaker()
    in_order = sorted(files, key=lambda file: (file.parent.name == "Optional", file.name))
    with record_reader(files) as reader:
        recordings = [_recording(file, reader.read(file, _layout()), maker) for file in in_order]
    return Dataset(
        recordings,
        name="pamap2",
        credit="Reiss and Stricker 2012, UCI Machine Learning Repository",
        default_classes=list(_PROTOCOL.values()),
        default_window=(5.12, 1.0),
        default_settings={"sensors.heart_rate.resampling": "hold", "sensors.heart_rate.max_gap": 10.0},
        warnings=[*reader.doubts, *maker.doubts],
    )


def _layout() -> RecordLayout:
    columns: dict[str, type[pl.DataType]] = {"time": pl.Float64, "code": pl.Int32, "heart_rate": pl.Float32}
    for placement in _PLACEMENTS:
        for sensor, (_, _, channels) in _UNIT_SENSORS.items():
            columns |= {f"{placement}_{sensor}.{channel}": pl.Float32 for channel in range(channels)}
        columns |= {f"_{placement}_orientation.{channel}": pl.Float32 for channel in range(4)}
    return RecordLayout(
        columns,
        expected="54 numbers separated by spaces: time, a known activity, heart rate, and 17 for each unit",
        valid=pl.col("time").is_finite() & pl.col("code").is_in([_TRANSIENT, *_PROTOCOL, *_OPTIONAL]),
        separator=" ",
    )


def _recording(file: Path, records: pl.DataFrame, maker: StreamMaker) -> Recording:
    times = records["time"].to_numpy()
    streams = {}
    for placement in _PLACEMENTS:
        for sensor, (kind, unit, channels) in _UNIT_SENSORS.items():
            name = f"{placement}_{sensor}"
            values = records.select(f"{name}.{channel}" for channel in range(channels)).to_numpy()
            streams[name] = maker.make(times, values, kind=kind, unit=unit, placement=placement)
    # The monitor is slower than the file: NaN between its readings is no missing value.
    pulse = records["heart_rate"].to_numpy()
    if (read := np.isfinite(pulse)).any():
        streams["heart_rate"] = maker.make(times[read], pulse[read], unit="bpm")
    ordered = records.select("time", "code").sort("time", maintain_order=True)
    labels = ordered["code"].replace_strict(_PROTOCOL | _OPTIONAL, default=None, return_dtype=pl.String)
    subject = named[1] if (named := _FILE.fullmatch(file.name)) else file.stem
    name = file.stem + ("-optional" if file.parent.name == "Optional" else "")
    return Recording(name, streams, subject, label_intervals(labels, ordered["time"].to_numpy()))
