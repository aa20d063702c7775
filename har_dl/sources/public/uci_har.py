"""UCI HAR. It is published as half-overlapping windows, which are joined back into streams."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from har_dl.data import units
from har_dl.data.dataset import Dataset
from har_dl.data.recording import Interval, Recording, Stream
from har_dl.messages import HarError, natural_order
from har_dl.sources.public.downloads import Download
from har_dl.sources.text import read_activity_names, read_integers, read_matrix

DOWNLOAD = Download(
    "https://archive.ics.uci.edu/static/public/240/human+activity+recognition+using+smartphones.zip",
    "c00b803081a5c797cd5e4b83700a9810b38d53d9d84e01917e090e1fdbc81031",
    "uci-har.zip",
)
CREDIT = "Anguita et al. 2013, UCI Machine Learning Repository"
RATE = 50.0
_LENGTH, _STEP = 128, 64
WINDOW = (_LENGTH / RATE, _STEP / RATE)
_SENSORS = {
    "acc": ("total_acc", units.ACCELERATION, "g"),
    "linear_acc": ("body_acc", units.LINEAR_ACCELERATION, "g"),
    "gyro": ("body_gyro", units.GYROSCOPE, "rad/s"),
}


def root_of(file: Path) -> Path | None:
    """The data set's folder, if `file` is one of its signal files."""
    return file.parent.parent.parent if file.parent.name == "Inertial Signals" else None


def read(root: Path) -> Dataset:
    names = read_activity_names(root / "activity_labels.txt")
    doubts: list[str] = []
    recordings = []
    takes: Counter[int] = Counter()
    test_subjects = set()
    for part in ("train", "test"):
        for subject, label, streams in _stretches(root / part, names, doubts):
            takes[subject] += 1
            whole = Interval(0.0, len(streams["acc"]) / RATE, label)
            recordings.append(
                Recording(f"subject{subject:02}-{takes[subject]:02}", streams, str(subject), [whole])
            )
            if part == "test":
                test_subjects.add(str(subject))
    return Dataset(
        recordings,
        name="uci-har",
        credit=CREDIT,
        test_subjects=sorted(test_subjects, key=natural_order),
        default_window=WINDOW,
        warnings=doubts,
    )


def read_codes_and_subjects(
    folder: Path, names: dict[int, str], doubts: list[str]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    code_file = folder / f"y_{folder.name}.txt"
    codes = read_integers(code_file, 1, doubts)[:, 0]
    subjects = read_integers(folder / f"subject_{folder.name}.txt", 1, doubts)[:, 0]
    if len(unnamed := np.flatnonzero(~np.isin(codes, list(names)))):
        raise HarError(
            f"{code_file}, line {unnamed[0] + 1}: activity {codes[unnamed[0]]} is not in activity_labels.txt."
        )
    return codes, subjects


def _stretches(
    folder: Path, names: dict[int, str], doubts: list[str]
) -> Iterator[tuple[int, str, dict[str, Stream]]]:
    part = folder.name
    code_file, subject_file = folder / f"y_{part}.txt", folder / f"subject_{part}.txt"
    codes, subjects = read_codes_and_subjects(folder, names, doubts)
    signal_files = [
        folder / "Inertial Signals" / f"{stem}_{axis}_{part}.txt"
        for stem, _, _ in _SENSORS.values()
        for axis in "xyz"
    ]
    signals = [read_matrix(file, _LENGTH, doubts) for file in signal_files]
    lines = {code_file: len(codes), subject_file: len(subjects)}
    lines |= {file: len(signal) for file, signal in zip(signal_files, signals, strict=True)}
    shortest, longest = min(lines, key=lines.__getitem__), max(lines, key=lines.__getitem__)
    if lines[shortest] != lines[longest]:
        raise HarError(
            f"{shortest} is truncated: it has {lines[shortest]} lines, and {longest.name} has "
            f"{lines[longest]}. Unpack or download the data set again."
        )

    windows = np.stack(signals, axis=-1)
    continues = (windows[1:, :_STEP] == windows[:-1, _STEP:]).all(axis=(1, 2))
    continues &= (codes[1:] == codes[:-1]) & (subjects[1:] == subjects[:-1])
    for first, last in pairwise([0, *(np.flatnonzero(~continues) + 1), len(windows)]):
        yield int(subjects[first]), names[codes[first]], _joined(windows[first:last])


def _joined(windows: NDArray[np.float32]) -> dict[str, Stream]:
    samples = np.concatenate([windows[0, :_STEP], *windows[:, _STEP:]])
    return {
        name: Stream(values, rate=RATE, kind=kind, unit=unit)
        for (name, (_, kind, unit)), values in zip(_SENSORS.items(), np.hsplit(samples, 3), strict=True)
    }
