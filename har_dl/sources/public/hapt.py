"""HAPT: the raw signals behind UCI HAR, with postural transitions and unlabelled time."""

import re
from pathlib import Path

from har_dl.data import units
from har_dl.data.dataset import Dataset
from har_dl.data.recording import Interval, Recording, Stream
from har_dl.messages import HarError, listing
from har_dl.sources.public.downloads import Download
from har_dl.sources.public.uci_har import RATE, WINDOW
from har_dl.sources.text import read_activity_names, read_integers, read_matrix

DOWNLOAD = Download(
    "https://archive.ics.uci.edu/static/public/341/"
    "smartphone+based+recognition+of+human+activities+and+postural+transitions.zip",
    "4ac4ae064227c07045a99551876b54d204837e995e298b6488559e209b3deb09",
    "hapt.zip",
)
_TEST_SUBJECTS = ("2", "4", "9", "10", "12", "13", "18", "20", "24")
_BASIC_ACTIVITIES = range(1, 7)
_SIGNAL_FILE = re.compile(r"(?:acc|gyro)_exp(\d\d)_user(\d\d)\.txt")


def root_of(file: Path) -> Path | None:
    """The data set's folder, if `file` is one of its signal files."""
    return file.parent.parent if file.parent.name == "RawData" and _SIGNAL_FILE.fullmatch(file.name) else None


def read(root: Path) -> Dataset:
    raw = root / "RawData"
    names = read_activity_names(root / "activity_labels.txt")
    doubts: list[str] = []
    labels = _read_labels(raw / "labels.txt", names, doubts)
    matches = filter(None, (_SIGNAL_FILE.fullmatch(file.name) for file in raw.iterdir()))
    experiments = sorted(
        {_name(int(match[1]), int(match[2])): str(int(match[2])) for match in matches}.items()
    )
    recordings = [
        _read_experiment(raw, name, user, labels.pop(name, []), doubts) for name, user in experiments
    ]
    if labels:
        doubts.append(f"labels.txt names experiments whose files are missing: {listing(labels)}.")
    if unlabelled := [recording.name for recording in recordings if not recording.labels]:
        doubts.append(f"labels.txt may be truncated: it has no line for {listing(unlabelled)}.")
    return Dataset(
        recordings,
        name="hapt",
        credit="Reyes-Ortiz et al. 2015, UCI Machine Learning Repository",
        test_subjects=_TEST_SUBJECTS,
        default_classes=[name for code, name in names.items() if code in _BASIC_ACTIVITIES],
        default_window=WINDOW,
        warnings=doubts,
    )


def _name(experiment: int, user: int) -> str:
    return f"exp{experiment:02}_user{user:02}"


def _read_labels(path: Path, names: dict[int, str], doubts: list[str]) -> dict[str, list[Interval]]:
    labels: dict[str, list[Interval]] = {}
    for line, (experiment, user, code, first, last) in enumerate(read_integers(path, 5, doubts).tolist(), 1):
        if code not in names:
            raise HarError(f"{path}, line {line}: activity {code} is not in activity_labels.txt.")
        if not 1 <= first <= last:
            raise HarError(f"{path}, line {line}: samples {first} to {last} are no range. Is it truncated?")
        # The file counts samples from 1 and includes the last.
        interval = Interval((first - 1) / RATE, last / RATE, names[code])
        labels.setdefault(_name(experiment, user), []).append(interval)
    return labels


def _read_experiment(raw: Path, name: str, user: str, labels: list[Interval], doubts: list[str]) -> Recording:
    files = [raw / f"acc_{name}.txt", raw / f"gyro_{name}.txt"]
    acc, gyro = (read_matrix(file, 3, doubts) for file in files)
    needed = max(len(acc), len(gyro), *(round(interval.end * RATE) for interval in labels))
    for file, values in zip(files, (acc, gyro), strict=True):
        if len(values) < needed:
            raise HarError(
                f"{file} is truncated: it has {len(values)} lines, and the other sensor or labels.txt "
                f"needs {needed}. Unpack or download the data set again."
            )
    streams = {
        "acc": Stream(acc, rate=RATE, kind=units.ACCELERATION, unit="g"),
        "gyro": Stream(gyro, rate=RATE, kind=units.GYROSCOPE, unit="rad/s"),
    }
    return Recording(name, streams, user, labels)
