"""TPE with pruning against the exhaustive grid on watch; trials an hour; and a trial's overhead.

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

import har_dl

SETTINGS = {
    "window": {"rate": 12.5, "train_step": 1.28},
    "epochs": 10,
    "training.refit": False,
    "search.space": {
        "model.name": ["ds-cnn", "lstm", "bilstm", "ds-cnn-lstm", "ds-cnn-bilstm"],
        "model.depth": [1, 2],
        "model.width": [16, 32, 64],
        "model.kernel": [3, 5, 7],
    },
}
TPE_TRIALS = 36
THROUGHPUT_TRIALS = 16


def run(device: str, search: Mapping[str, Any]) -> tuple[har_dl.Study, float]:
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        study = har_dl.search(SETTINGS, settings={"search": search}, device=device, out=out, progress=False)
        return study, time.perf_counter() - began


def compare_with_the_grid(device: str) -> bool:
    grid, _ = run(device, {"sampler": "grid", "workers": 2})
    best, epochs = grid.best.score or 0, sum(trial.epochs for trial in grid.trials)
    close = sum((trial.score or 0) >= best - 0.01 for trial in grid.trials)
    print(f"Grid: {len(grid.trials)} trials, {epochs} epochs, best {best:.2%}, {close} within a point of it.")
    gaps = []
    for seed in range(3):
        study, _ = run(device, {"seed": seed, "trials": TPE_TRIALS, "workers": 2})
        spent = itertools.accumulate(trial.epochs for trial in study.trials)
        afforded = [trial for trial, total in zip(study.trials, spent, strict=True) if total <= epochs / 4]
        gaps.append(best - max(trial.score or 0 for trial in afforded if trial.state == "complete"))
        print(
            f"TPE, seed {seed}: {len(afforded)} trials in a quarter, {100 * gaps[-1]:.2f} points behind.",
            flush=True,
        )
    print(f"Median: {100 * statistics.median(gaps):.2f} points behind.")
    return statistics.median(gaps) <= 0.01


def measure_throughput(device: str) -> bool:
    overheads = []
    for workers in (1, 2):
        study, seconds = run(device, {"sampler": "grid", "trials": THROUGHPUT_TRIALS, "workers": workers})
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
