"""Reading a generated week of Axivity `.cwa` at 100 Hz, against actfast. Each run is a fresh process."""

import argparse
import importlib.util
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from har_dl.sources.devices import axivity

# Like a real sensor it runs slow, so that the clock is uneven and has to be kept.
_TRUE_RATE = 98.9
_BLOCK_SAMPLES, _PART_BLOCKS = 120, 10_000
_MEASURED = """
import sys, time
{imports}

def kilobytes(name):
    return int(next(line for line in open("/proc/self/status") if line.startswith(name)).split()[1])

before, began, worked = kilobytes("VmRSS"), time.perf_counter(), time.process_time()
values = {work}
print(time.perf_counter() - began, time.process_time() - worked, 1024 * (kilobytes("VmHWM") - before))
print(values.nbytes, abs(values[::1009]).mean(dtype=float) / {per_g})
"""
PROGRAMS = {
    "actfast": _MEASURED.format(
        imports="import actfast, numpy",
        work="actfast.read(sys.argv[1])['timeseries']['high_frequency']['acceleration']",
        per_g=1,
    ),
    "har_dl": _MEASURED.format(
        imports="from har_dl import read",
        work="read(sys.argv[1]).recordings[0].streams['acc'].values",
        per_g=9.80665,
    ),
}


def write_cwa(path: Path, days: float) -> None:
    generator, total = np.random.default_rng(0), round(days * 86_400 * _TRUE_RATE / _BLOCK_SAMPLES)
    header = bytearray(b"MD\xfc\x03".ljust(axivity.HEADER_BYTES, b"\0"))
    header[36] = code = 0x4A  # 100 Hz and 8 g
    with path.open("wb") as file:
        file.write(header)
        for first in range(0, total, _PART_BLOCKS):
            numbers = np.arange(first, min(first + _PART_BLOCKS, total))
            blocks = np.zeros(len(numbers), axivity.BLOCK)
            blocks["mark"], blocks["rate"], blocks["layout"] = axivity.MARK, code, axivity.PACKED
            blocks["sequence"], blocks["count"] = numbers, _BLOCK_SAMPLES
            seconds, fraction = np.divmod(
                (numbers * _BLOCK_SAMPLES / _TRUE_RATE * 0x8000).astype(int), 0x8000
            )
            day, hour, minute = 1 + seconds // 86_400, seconds // 3600 % 24, seconds // 60 % 60
            blocks["stamp"] = 24 << 26 | 1 << 22 | day << 17 | hour << 12 | minute << 6 | seconds % 60
            blocks["fraction"], blocks["stamped_sample"] = 0x8000 | fraction, -(fraction * 100 // 0x8000)
            blocks["samples"] = generator.integers(256, size=blocks["samples"].shape, dtype=np.uint8)
            blocks["checksum"] = -blocks.view("<u2").reshape(len(blocks), -1).sum(axis=1, dtype=np.uint16)
            file.write(blocks.tobytes())


def measure(program: str, path: Path) -> list[float]:
    done = subprocess.run(
        [sys.executable, "-c", program, path], check=True, stdout=subprocess.PIPE, text=True
    )
    return [float(each) for each in done.stdout.split()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=7, help="up to 31")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if not 0.001 <= arguments.days <= 31 or arguments.repeats < 1:
        parser.error("give --days from 0.001 to 31, and --repeats of 1 or more")
    if sys.platform != "linux" or not importlib.util.find_spec("actfast"):
        sys.exit("This needs Linux, for the peak of memory, and actfast: pip install actfast")
    with tempfile.TemporaryDirectory() as folder:
        write_cwa(path := Path(folder, "worn.cwa"), arguments.days)
        print(f"{arguments.days:g} days at 100 Hz, {path.stat().st_size / 1e6:,.0f} MB")
        rounds = [[measure(each, path) for each in PROGRAMS.values()] for _ in range(arguments.repeats)]
    theirs, ours = (
        [statistics.median(figure) for figure in zip(*runs, strict=True)]
        for runs in zip(*rounds, strict=True)
    )
    if not np.allclose(theirs[3:], ours[3:], rtol=1e-6):
        sys.exit("The two readers disagree on the samples.")
    for name, (seconds, cpu, memory, size, _) in zip(PROGRAMS, (theirs, ours), strict=True):
        print(
            f"{name:8}{seconds:6.2f} s, {cpu:.2f} s of CPU, "
            f"{memory / 1e6:,.0f} MB beyond its imports for {size / 1e6:,.0f} MB of float32"
        )
    print(
        f"time:   {ours[0] / theirs[0]:.2f} times actfast's, {ours[1] / theirs[1]:.2f} in CPU time (limit 2)"
    )
    print(f"memory: {ours[2] / ours[3]:.2f} times the float32 size (limit 1.5, plus a constant)")


if __name__ == "__main__":
    main()
