"""The 561 features that UCI HAR's publisher computed, as one sensor with a sample per window."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from har_dl.data.dataset import Dataset
from har_dl.data.recording import Interval, Recording, Stream
from har_dl.messages import HarError, natural_order
from har_dl.sources.public.uci_har import CREDIT, WINDOW, read_codes_and_subjects
from har_dl.sources.text import read_activity_names, read_matrix

_FEATURES = 561
_SECONDS = WINDOW[1]


def root_of(file: Path) -> Path | None:
    return file.parent.parent if file.name == f"X_{file.parent.name}.txt" else None


def read(files: Sequence[Path]) -> Dataset:
    root, doubts = (
        files[0].parents[1],
        ["The publisher scaled these features over training and test together."],
    )
    names = read_activity_names(root / "activity_labels.txt")
    recordings = []
    for part in ("train", "test"):
        codes, subjects = read_codes_and_subjects(root / part, names, doubts)
        values = read_matrix(file := root / part / f"X_{part}.txt", _FEATURES, doubts)
        if not len(values) == len(codes) == len(subjects):
            raise HarError(
                f"{file} has {len(values)} lines, and its labels {len(codes)}. Unpack the data set again."
            )
        changes = np.flatnonzero((np.diff(codes) != 0) | (np.diff(subjects) != 0)) + 1
        for first, last in pairwise([0, *changes, len(codes)]):
            streams = {"features": Stream(values[first:last], rate=1 / _SECONDS)}
            whole = Interval(0.0, (last - first) * _SECONDS, names[codes[first]])
            recordings.append(Recording(f"{part}-line{first + 1}", streams, str(subjects[first]), [whole]))
    return Dataset(
        recordings,
        name="uci-har-features",
        credit=CREDIT,
        test_subjects=sorted(map(str, set(subjects.tolist())), key=natural_order),
        default_window=(_SECONDS, _SECONDS),
        default_settings={"sensors.features.rate": 1 / _SECONDS},
        warnings=doubts,
    )
