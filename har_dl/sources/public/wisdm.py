"""WISDM v1.1: a phone's accelerometer in the trouser pocket."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from har_dl.data import units
from har_dl.data.clock import restarts
from har_dl.data.dataset import Dataset
from har_dl.data.recording import Interval, Recording
from har_dl.sources.public.downloads import Download
from har_dl.sources.public.records import RecordLayout, record_reader
from har_dl.sources.samples import StreamMaker

DOWNLOAD = Download(
    "https://www.cis.fordham.edu/wisdm/includes/datasets/latest/WISDM_ar_latest.tar.gz",
    "e573791269aab4a629721cf04b6031b7cbf8e14261cd2bc86e65887a2bc592d7",
    "wisdm.tar.gz",
)
AXES = ("x", "y", "z")
_ACTIVITIES = ["Walking", "Jogging", "Upstairs", "Downstairs", "Sitting", "Standing"]


def record_layout(activities: Sequence[str], example: str) -> RecordLayout:
    """Both WISDM data sets write their records this way."""
    return RecordLayout(
        {"user": pl.Int32, "activity": pl.String, "time": pl.Int64, **dict.fromkeys(AXES, pl.Float32)},
        expected=f"user,activity,timestamp,x,y,z; as in '{example}'",
        valid=pl.col("activity").is_in(activities) & (pl.col("time") > 0),
        terminator=";",
    )


def root_of(file: Path) -> Path | None:
    return file if file.name.lower() == "wisdm_ar_v1.1_raw.txt" else None


def read(files: Sequence[Path]) -> Dataset:
    with record_reader(files) as reader:
        layout = record_layout(_ACTIVITIES, "1,Walking,4991922345000,0.69,10.8,-2.03;")
        records = pl.concat(reader.read(file, layout) for file in files)
    maker = StreamMaker()
    recordings = []
    takes: Counter[str] = Counter()
    # The clock is the phone's uptime, so it only holds within one run of a user's activity.
    for block in records.with_columns(run=pl.struct("user", "activity").rle_id()).partition_by("run"):
        user, activity = block["user"][0], block["activity"][0]
        times, values = block["time"].to_numpy() / 1e9, block.select(AXES).to_numpy()
        for rows in np.split(np.arange(len(block)), restarts(times)):
            acc = maker.make(
                times[rows] - times[rows].min(), values[rows], kind=units.ACCELERATION, unit="m/s^2"
            )
            name = f"user{user:02}-{activity}"
            takes[name] += 1
            whole = Interval(0.0, acc.end, activity)
            recordings.append(Recording(f"{name}-{takes[name]}", {"acc": acc}, str(user), [whole]))
    return Dataset(
        recordings,
        name="wisdm",
        credit="Kwapisz, Weiss and Moore 2010, WISDM Lab, Fordham University",
        default_window=(4.5, 2.25),
        default_settings={"window.rate": 20.0, "window.max_gap": 1.0},
        warnings=[*reader.doubts, *maker.doubts],
    )
