"""Shoulder exercises recorded with a smartwatch, as shipped in the seglearn package."""

import hashlib
import io
from collections import Counter
from importlib import metadata
from pathlib import Path

import numpy as np

from har_dl.data import units
from har_dl.data.dataset import Dataset
from har_dl.data.recording import Interval, Recording, Stream
from har_dl.messages import HarError

FILE_NAME = "watch_dataset.npy"
_SHA256 = "eb122f23cdf06ef6bd6c6c5312958ec5cf9d038e2e6d457b8081662c75a42537"
_INSTALL = "Run: pip install --force-reinstall --no-deps seglearn==1.2.5"
_RATE = 50.0


def installed_file() -> Path:
    try:
        return Path(str(metadata.distribution("seglearn").locate_file(f"seglearn/data/{FILE_NAME}")))
    except metadata.PackageNotFoundError:
        raise HarError(f"The watch data comes with the package seglearn. {_INSTALL}") from None


def read(path: Path) -> Dataset:
    content = path.read_bytes() if path.is_file() else b""
    # The file is a pickle, which could run code: only these exact bytes are ever unpickled.
    if hashlib.sha256(content).hexdigest() != _SHA256:
        raise HarError(f"{path} is missing or has the wrong checksum, so it is not opened. {_INSTALL}")
    published = np.load(io.BytesIO(content), allow_pickle=True).item()
    recordings = []
    takes: Counter[str] = Counter()
    for values, code, subject in zip(published["X"], published["y"], published["subject"], strict=True):
        label = published["y_labels"][code]
        name = f"subject{subject:02}-{label}"
        takes[name] += 1
        streams = {
            "acc": Stream(values[:, :3], rate=_RATE, kind=units.ACCELERATION, unit="g"),
            "gyro": Stream(values[:, 3:], rate=_RATE, kind=units.GYROSCOPE, unit="rad/s"),
        }
        whole = Interval(0.0, len(values) / _RATE, label)
        recordings.append(Recording(f"{name}-{takes[name]}", streams, str(subject), [whole]))
    return Dataset(recordings, name="watch", credit="Burns et al. 2018, arXiv:1802.01489")
