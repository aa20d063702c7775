"""A plain search, with TPE and pruning by epoch, against the exhaustive grid on watch; and its speed.

    python scripts/benchmark_search.py [--device cuda]

The space is the thesis's 66 networks, on windows small enough for two cores. Every study trains with the
same seed, so a setting has one score. Exits with 1 if a target is missed. Run it with nothing else running.
"""

import argparse
import itertools
import statistics
import sys
import tempfile
import time
from collections.abc import Mapping
from typing import Any

import torch

import har_dl

SETTINGS = {
    "window": {"rate": 12.5, "train_step": 1.28},
    "epochs": 10,
    "search.method": "plain",
    "training.refit": False,
    "search.space": {
        "model.name": ["ds-cnn", "lstm", "bilstm", "ds-cnn-lstm", "ds-cnn-bilstm"],
        "model.depth": [1, 2],
        "model.width": [16, 32, 64],
        "model.kernel": [3, 5, 7],
    },
}
THROUGHPUT_TRIALS = 10


def run(device: str, search: Mapping[str, Any], out: str) -> har_dl.Study:
    return har_dl.search(SETTINGS, settings={"search": search}, device=device, out=out, progress=False)


def best_within(device: str, seed: int, epochs: float) -> float:
    """TPE's best score among the trials that end within `epochs`. The study grows until they are spent."""
    with tempfile.TemporaryDirectory() as out:
        for total in itertools.count(38, 6):
            trials = run(device, {"seed": seed, "trials": total}, out).trials
            spent = list(itertools.accumulate(trial.epochs for trial in trials))
            if spent[-1] >= epochs or len(trials) < total:
                break
    afforded = [trial for trial, so_far in zip(trials, spent, strict=True) if so_far <= epochs]
    best = max(trial.score or 0 for trial in afforded if trial.state == "complete")
    print(f"TPE, seed {seed}: {len(afforded)} trials in {epochs:.0f} epochs, best {best:.2%}.", flush=True)
    return best


def compare_with_the_grid(device: str) -> bool:
    with tempfile.TemporaryDirectory() as out:
        grid = run(device, {"sampler": "grid", "workers": 2}, out)
    best, epochs = grid.best.score or 0, sum(trial.epochs for trial in grid.trials)
    close = sum((trial.score or 0) >= best - 0.01 for trial in grid.trials)
    print(f"Grid: {len(grid.trials)} trials, {epochs} epochs, best {best:.2%}, {close} within a point of it.")
    threads = torch.get_num_threads()
    torch.set_num_threads(max(1, threads // 2))  # as the grid's workers had, so that scores repeat
    gap = best - statistics.median(best_within(device, seed, epochs / 4) for seed in range(3))
    torch.set_num_threads(threads)
    print(f"Median: {100 * gap:.2f} points behind.")
    return gap <= 0.01


def measure_throughput(device: str) -> bool:
    overheads = []
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as out:
            began = time.perf_counter()
            study = run(device, {"sampler": "grid", "trials": THROUGHPUT_TRIALS, "workers": workers}, out)
            seconds = time.perf_counter() - began
        training = sum(trial.training_seconds for trial in study.trials)
        overheads.append(sum(trial.seconds for trial in study.trials) / training - 1)
        print(
            f"Workers {workers}: {3600 * len(study.trials) / seconds:.0f} trials an hour, with start-up and "
            f"the final fit; {training / len(study.trials):.1f} s in epochs each, {overheads[-1]:.1%} more."
        )
    return max(overheads) < 0.1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="auto")
    device = parser.parse_args().device
    met = [compare_with_the_grid(device), measure_throughput(device)]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
