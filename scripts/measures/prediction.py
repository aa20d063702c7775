"""`predict` on a day of data, and how the commands start."""

import subprocess
import sys
import tracemalloc
from functools import partial

import numpy as np
import polars as pl
import torch

import har_dl
from har_dl.windowing.streams import flatten
from har_dl.windowing.windows import sliding_windows
from measures.bench import Bench

_DAY_ROWS = 24 * 3600 * 50
_BATCH = 256
_TELLS_OF_TORCH = """
import atexit, sys
atexit.register(lambda: print("torch" in sys.modules, file=sys.stderr))
from har_dl.cli.app import main
main()
"""


def a_day(bench: Bench) -> None:
    watch, folder = har_dl.read("watch"), bench.folder()
    run = har_dl.train(
        {"encoder": "none"},
        data=watch,
        epochs=1,
        device=str(bench.device),
        out=folder / "run",
        progress=False,
    )
    model = har_dl.Recognizer.load(run.folder or "", str(bench.device))
    values = np.vstack(
        [np.hstack([stream.values for stream in each.streams.values()]) for each in watch.recordings]
    )
    names = [
        f"{sensor}_{axis} ({unit})" for sensor, unit in (("acc", "m/s2"), ("gyro", "rad/s")) for axis in "xyz"
    ]
    frame = pl.DataFrame(np.resize(values, (_DAY_ROWS, 6)), names).with_columns(
        time=pl.int_range(_DAY_ROWS) / 50
    )
    frame.write_csv(file := folder / "day.csv", float_precision=4)
    windows = len(har_dl.predict(model, file)[0].window_starts)
    batch = {
        name: torch.randn(_BATCH, *shape, device=bench.device)
        for name, shape in model.card.inputs.shapes.items()
    }

    @torch.no_grad()
    def floor() -> None:
        har_dl.read(file)
        for _ in range(windows // _BATCH):
            model.network(batch)

    ratios = bench.ratios(
        partial(bench.seconds, lambda: har_dl.predict(model, file)), partial(bench.seconds, floor)
    )
    bench.show(f"{windows:,} windows: times reading plus the bare forward", ratios, most=1.5)
    hour = har_dl.read(frame[: _DAY_ROWS // 24]).recordings[0]
    (few, low), (many, high) = (_peak_bytes(model, hour, step) for step in (1.28, 0.128))
    bench.show(
        "peak memory: bytes more per window (a cut one has 3,072)", [(high - low) / (many - few)], most=307
    )


def _peak_bytes(model: har_dl.Recognizer, recording: har_dl.Recording, step: float) -> tuple[int, float]:
    """The windows, and the peaks of numpy's and torch's allocations on the host."""
    spec = model.card.inputs.model_copy(update={"step": step})
    with torch.profiler.profile(profile_memory=True) as profile:
        tracemalloc.start()
        count = len(model.probabilities(sliding_windows(flatten([recording], spec))))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    events = sorted(profile.events(), key=lambda event: event.time_range.start)
    return count, peak + float(np.cumsum([event.self_cpu_memory_usage for event in events]).max())


def start_without_torch(bench: Bench) -> None:
    store = str(bench.folder() / "watch.h5")
    for arguments in (["--help"], ["prepare", "watch", "-o", store], ["inspect", store]):
        run = partial(
            subprocess.run,
            [sys.executable, "-c", _TELLS_OF_TORCH, *arguments],
            capture_output=True,
            text=True,
            check=True,
        )
        bench.show(f"har-dl {arguments[0]}: imports torch", [run().stderr.split()[-1] == "True"], most=0)
        bench.show(f"har-dl {arguments[0]}: seconds", [bench.seconds(run) for _ in range(3)])
