"""A week at 100 Hz from a CSV to `predict --report`: peak memory, and the time against a tenth of it."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

RATE = 100
ZONE = "Europe/Berlin"
_START_MS = 1_711_321_200_000  # a Monday's midnight, six days before the clocks go forward
# Steps a second and their strength in m/s², for sitting, walking and running.
_TEMPO, _STRENGTH = np.array([0.0, 1.8, 2.8]), np.array([0.0, 2.5, 9.0])


def write_csv(path: Path, days: float, gyroscope: bool, jitter: bool) -> None:
    """An hour at a time. The device lies on a table from 23:00 to 07:00, and is worn through bouts by day."""
    generator, rows = np.random.default_rng(0), round(days * 86_400 * RATE)
    names = [f"{sensor}_{axis}" for sensor in ("acc", "gyro")[: 1 + gyroscope] for axis in "xyz"]
    with path.open("wb") as file:
        for hour, first in enumerate(range(0, rows, 3600 * RATE)):
            numbers = np.arange(min(3600 * RATE, rows - first))
            worn = 7 <= hour % 24 < 23
            bouts = generator.choice(3, 30, p=[0.85, 0.15, 0] if hour % 24 != 18 else [0.3, 0.2, 0.5])
            doing = worn * bouts[numbers // (120 * RATE)]
            phase = (2 * np.pi / RATE * _TEMPO[doing] * numbers).astype(np.float32)
            swing = _STRENGTH[doing] * np.array([np.sin(phase / 2) / 3, np.sin(phase), np.cos(phase) / 2])
            values = np.vstack([swing + ([[0], [9.81], [0]] if worn else [[0], [0], [9.81]]), swing / 4])
            values = values[: len(names)]
            values += (0.1 if worn else 0.02) * generator.standard_normal(values.shape, np.float32)
            stamps = _START_MS + (first + numbers) * (1000 // RATE)
            stamps += generator.integers(3, size=len(numbers)) if jitter else 0
            frame = pl.DataFrame({"timestamp": stamps} | dict(zip(names, values, strict=True)))
            frame.write_csv(file, include_header=not hour, float_precision=3)


def measure(model: str, path: Path) -> tuple[float, float, float]:
    """The whole command's seconds, its seconds of CPU, and its peak memory in GB."""
    command = [sys.executable, "-m", "har_dl", "predict", model, str(path), "--timezone", ZONE]
    command += ["--device", "cpu", "--report", str(path.with_suffix(".html"))]
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"The command failed with status {process.returncode}.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=7)
    parser.add_argument("--model", default="general")
    parser.add_argument("--gyroscope", action="store_true", help="add three columns of rotation")
    parser.add_argument(
        "--jitter", action="store_true", help="make the clock uneven, so that it must be kept"
    )
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the files and pages here")
    arguments = parser.parse_args()
    seconds = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for days in (arguments.days / 10, arguments.days):
            write_csv(path := folder / f"days-{days:g}.csv", days, arguments.gyroscope, arguments.jitter)
            wall, cpu, peak = measure(arguments.model, path)
            seconds.append(wall)
            size = path.stat().st_size / 1e9
            print(
                f"{days:g} days ({size:.2f} GB): {wall:.1f} s, {cpu:.1f} s of CPU, peak {peak:.2f} GB",
                flush=True,
            )
    print(f"Ten times the length takes {seconds[1] / seconds[0]:.1f} times as long.")


if __name__ == "__main__":
    main()
