"""UT complex: one phone at the wrist and one in the pocket. It names no subjects and has no usable clock."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from har_dl.data import units
from har_dl.data.dataset import Dataset
from har_dl.data.recording import Recording, Stream
from har_dl.messages import HarError
from har_dl.sources.names import label_intervals
from har_dl.sources.public.records import RecordLayout, record_reader

_ADDRESS = "https://www.utwente.nl/en/eemcs/ps/dataset-folder/ut-data-complex.rar"
_RATE = 50.0
_NAMES = "walk stand jog sit bike upstairs downstairs type write coffee talk smoke eat"
_ACTIVITIES = dict(enumerate(_NAMES.split(), start=11111))
_PLACEMENTS = {"smartphoneatwrist.csv": "wrist", "smartphoneatpocket.csv": "pocket"}
_SENSORS = {
    "acc": (units.ACCELERATION, "m/s^2"),
    "linear_acc": (units.LINEAR_ACCELERATION, "m/s^2"),
    "gyro": (units.GYROSCOPE, "rad/s"),
    "mag": (units.MAGNETOMETER, "uT"),
}
_CHANNELS = [f"{sensor}_{axis}" for sensor in _SENSORS for axis in "xyz"]
_LAYOUT = RecordLayout(
    {"_time": pl.String, **dict.fromkeys(_CHANNELS, pl.Float32), "code": pl.Int32},
    expected="14 fields: a timestamp, 12 sensor values and a label from 11111 to 11123",
    valid=pl.col("code").is_in(list(_ACTIVITIES)),
)


def obtain() -> Path:
    raise HarError(f"ut-complex comes as a RAR archive. Download {_ADDRESS}, unpack it and give its folder.")


def root_of(file: Path) -> Path | None:
    return file.parent if file.name.lower() in _PLACEMENTS else None


def read(files: Sequence[Path]) -> Dataset:
    for file in files:
        if file.name.lower() not in _PLACEMENTS:
            raise HarError(
                f"{file}: expected the name {' or '.join(_PLACEMENTS)}, which tells the placement."
            )
    with record_reader(files) as reader:
        tables = {file: reader.read(file, _LAYOUT) for file in sorted(files, reverse=True)}
    count = max(table["row"][-1] for table in tables.values()) + 1
    codes = np.zeros(count, dtype=np.int32)
    streams = {}
    for file, table in tables.items():
        rows, own_codes = table["row"].to_numpy(), table["code"].to_numpy()
        if len(clashes := rows[(codes[rows] != 0) & (codes[rows] != own_codes)]):
            raise HarError(
                f"{file}, record {clashes[0] + 1}: expected the label that the other file has there, as the "
                "two are paired by row. One of them has lost lines; unpack the data set again."
            )
        if rows[-1] + 1 < count:
            reader.doubts.append(
                f"{file.name} may be truncated: it ends {count - rows[-1] - 1:,} rows early."
            )
        codes[rows] = own_codes
        # A damaged record keeps its place, because the row number is the clock.
        values = np.full((count, len(_CHANNELS)), np.nan, dtype=np.float32)
        values[rows] = table.select(_CHANNELS).to_numpy()
        placement = _PLACEMENTS[file.name.lower()]
        for (name, (kind, unit)), part in zip(_SENSORS.items(), np.hsplit(values, 4), strict=True):
            streams[f"{placement}_{name}"] = Stream(
                part, rate=_RATE, kind=kind, unit=unit, placement=placement
            )
    labels = pl.Series(codes).replace_strict(_ACTIVITIES, default=None, return_dtype=pl.String).forward_fill()
    return Dataset(
        [Recording("ut-complex", streams, None, label_intervals(labels, np.arange(count) / _RATE))],
        name="ut-complex",
        credit="Shoaib et al. 2016, University of Twente",
        default_window=(60.0, 2.0),
        warnings=reader.doubts,
    )
