"""WISDM 2019: accelerometer and gyroscope of a phone and a watch, over 18 activities."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from har_dl.data import units
from har_dl.data.dataset import Dataset
from har_dl.data.recording import Interval, Recording
from har_dl.messages import HarError
from har_dl.sources.public.downloads import Download
from har_dl.sources.public.records import record_reader
from har_dl.sources.public.wisdm import AXES, record_layout
from har_dl.sources.samples import StreamMaker

DOWNLOAD = Download(
    "https://archive.ics.uci.edu/static/public/507/"
    "wisdm+smartphone+and+smartwatch+activity+and+biometrics+dataset.zip",
    "6e0147f181d8f5275918db65eeb9dc842a0185d37cb6b2f30cbf74ee6e205469",
    "wisdm-2019.zip",
)
_NAMES = (
    "walking jogging stairs sitting standing typing teeth soup chips pasta drinking sandwich kicking "
    "catch dribbling writing clapping folding"
)
_ACTIVITIES = dict(zip("ABCDEFGHIJKLMOPQRS", _NAMES.split(), strict=True))
_FILE = re.compile(r"data_\d+_(accel|gyro)_(phone|watch)\.txt")
_SENSORS = {"accel": ("acc", units.ACCELERATION, "m/s^2"), "gyro": ("gyro", units.GYROSCOPE, "rad/s")}
# A device's two sensors share its clock. Starts further apart than this are not of one take.
_SAME_TAKE_NANOSECONDS = 30e9


def root_of(file: Path) -> Path | None:
    if not _FILE.fullmatch(file.name):
        return None
    return file.parent.parent.parent if file.parent.name in _SENSORS else file.parent


def read(files: Sequence[Path]) -> Dataset:
    takes: dict[tuple[int, str], dict[tuple[str, str], pl.DataFrame]] = defaultdict(dict)
    layout = record_layout(list(_ACTIVITIES), "1600,A,252207666810782,-0.36,8.79,1.05;")
    with record_reader(files) as reader:
        for file in files:
            if not (named := _FILE.fullmatch(file.name)):
                raise HarError(
                    f"{file}: expected a name such as data_1600_accel_phone.txt, which tells the sensor."
                )
            for (user, code), rows in reader.read(file, layout).group_by("user", "activity"):
                takes[user, code][named[2], named[1]] = rows.select("time", *AXES)
    maker = StreamMaker()
    recordings = [
        _recording(user, _ACTIVITIES[code], takes[user, code], maker) for user, code in sorted(takes)
    ]
    return Dataset(
        recordings,
        name="wisdm-2019",
        credit="Weiss 2019, UCI Machine Learning Repository",
        default_window=(10.0, 10.0),
        default_settings={"window.rate": 20.0, "window.max_gap": 0.5},
        notes=["Phone and watch have unrelated clocks, and are aligned at the start of each activity."],
        warnings=[*reader.doubts, *maker.doubts],
    )


def _recording(
    user: int, activity: str, parts: dict[tuple[str, str], pl.DataFrame], maker: StreamMaker
) -> Recording:
    starts = {key: int(rows["time"].to_numpy().min()) for key, rows in parts.items()}
    streams = {}
    for (device, sensor), rows in sorted(parts.items()):
        own = starts[device, sensor]
        zero = min(at for key, at in starts.items() if key[0] == device and own - at < _SAME_TAKE_NANOSECONDS)
        name, kind, unit = _SENSORS[sensor]
        times, values = (rows["time"].to_numpy() - zero) / 1e9, rows.select(AXES).to_numpy()
        streams[f"{device}_{name}"] = maker.make(times, values, kind=kind, unit=unit, placement=device)
    whole = Interval(0.0, max(stream.end for stream in streams.values()), activity)
    return Recording(f"{user}-{activity}", streams, str(user), [whole])
