"""har_dl beside its peers, on the same people, test windows and threads. Run it with nothing else running.

    python -m venv peers && peers/bin/pip install aeon tsai
    python scripts/benchmark.py --peers peers/bin/python [--device cuda] [PART ...]

A data set that is given no path is downloaded. Exits with 1 if a target is missed.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import torch
from measures import accuracy, batches, prediction, steps
from measures.bench import Bench

from har_dl.devices import choose_device

PARTS = {
    "uci-har": accuracy.on_uci_har,
    "preset": accuracy.preset,
    "subjects": accuracy.by_subject,
    "batches": batches.delivery,
    "lightning": steps.lightning_overhead,
    "steps": steps.branch_steps,
    "predict": prediction.a_day,
    "scale": steps.ten_times_the_data,
    "start": prediction.start_without_torch,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--peers", help="the Python that has aeon and tsai; without it they are left out")
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--threads", type=int, default=torch.get_num_threads())
    parser.add_argument("--seeds", type=int, default=5, help="of our fits on UCI HAR")
    parser.add_argument("--peer-seeds", type=int, default=1, help="of the peers' fits, which are slow")
    parser.add_argument("--repeats", type=int, default=7, help="of each timing, after one to warm up")
    for name in ("uci-har", "hapt", "wisdm-2019"):
        parser.add_argument(f"--{name}", default=name, metavar="PATH")
    arguments = parser.parse_args()
    if strange := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part: {', '.join(strange)}")
    torch.set_num_threads(arguments.threads)
    os.environ["OMP_NUM_THREADS"] = str(arguments.threads)  # or har_dl would choose the threads and workers
    print(
        f"torch {torch.__version__} on {arguments.device}, {arguments.threads} threads. Median "
        "(lowest to highest)."
    )
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments, choose_device(arguments.device), Path(scratch))
        for name in arguments.parts or PARTS:
            print(f"\n{name}", flush=True)
            PARTS[name](bench)
    sys.exit(1 if bench.missed else 0)


if __name__ == "__main__":
    main()
