"""How many windows a second the default network trains on, in real fits on generated data."""

import statistics
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from har_dl.data.dataset import Dataset
from har_dl.data.recording import Interval, Recording, Stream
from har_dl.files import read_json, write_json
from har_dl.messages import HarError, collected_warnings, quietly
from har_dl.models.network import Network
from har_dl.processes import supervise
from har_dl.results.fit import History
from har_dl.training.datamodule import WindowDataModule
from har_dl.training.epoch_loop import FitContext, train_network

_RATE, _WINDOW_SECONDS, _STEP_SECONDS = 50, 2.56, 0.1
# About 8 steps an epoch on a CPU, and 64 on a GPU, where what follows each epoch would else weigh too much.
_CPU_DATA_SECONDS, _GPU_DATA_SECONDS = 110, 830
_MOST_EPOCHS = 100_000
_FEWEST_TIMED_EPOCHS = 3


class _Timed(Exception):
    """Ends a fit."""


def windows_a_second(
    device: str,
    settings: Mapping[str, Any],
    seconds: float,
    others_have_begun: Callable[[], bool] = lambda: True,
    others_are_timed: Callable[[], bool] = lambda: True,
) -> float:
    """By the median epoch of about `seconds` of training. The first epoch warms up, and is left out."""
    window = {"seconds": _WINDOW_SECONDS, "train_step": _STEP_SECONDS}
    timed: list[float] = []

    def watch(_: Network, history: History, spent: float) -> None:
        if others_have_begun() and len(history) > 1:
            timed.append(spent)
        if len(timed) >= _FEWEST_TIMED_EPOCHS and sum(timed) >= seconds and others_are_timed():
            raise _Timed

    with quietly(), collected_warnings(alone=True) as warnings, suppress(_Timed):
        data = WindowDataModule(_noise(device), None, {"window": window, **settings}, model="default")
        warnings.clear()  # that a DataModule leaves these keys to its Trainer
        config = data.config.model_copy(update={"device": device, "epochs": _MOST_EPOCHS})
        train_network(data, config, "timing", FitContext(watch=watch))
    # A fit goes on without an option that fails, and its time is then not that option's.
    if refusals := [each for each in warnings if any(key in each for key in settings)]:
        raise HarError(refusals[0])
    size = data.config.training.batch_size
    return len(data.train_windows) // size * size / statistics.median(timed)


def windows_a_second_together(device: str, workers: int, seconds: float) -> float:
    """Of `workers` processes on one device, while all of them train."""
    with tempfile.TemporaryDirectory(prefix="har_dl-") as scratch:
        folder = Path(scratch)
        supervise([partial(_work, device, seconds, folder, number, workers) for number in range(workers)])
        return sum(read_json(file)["rate"] for file in folder.glob("*.json"))


def _work(device: str, seconds: float, folder: Path, number: int, workers: int) -> None:
    def all_have(stage: str) -> bool:
        (folder / f"{number}.{stage}").touch()
        return len(list(folder.glob(f"*.{stage}"))) == workers

    rate = windows_a_second(device, {}, seconds, partial(all_have, "begun"), partial(all_have, "timed"))
    write_json(folder / f"{number}.json", {"rate": rate})


def _noise(device: str) -> Dataset:
    seconds, random = _CPU_DATA_SECONDS if device == "cpu" else _GPU_DATA_SECONDS, np.random.default_rng(0)
    streams = {
        name: Stream(random.normal(mean, 1, (seconds * _RATE, 3)), rate=_RATE, kind=kind)
        for name, kind, mean in (("acc", "acceleration", [0, 0, 9.8]), ("gyro", "gyroscope", [0, 0, 0]))
    }
    labels = [Interval(0, seconds / 2, "first"), Interval(seconds / 2, seconds, "second")]
    return Dataset([Recording("noise", streams, "1", labels)])
