"""How often a search claims a gain on generated data where no setting is better than another.

    OMP_NUM_THREADS=1 python scripts/benchmark_verdicts.py [--runs 40]

Each run has other people. Exits with 1 if over one run in ten claims a gain.
"""

import argparse
import sys
import tempfile
from collections import Counter
from typing import Any

import numpy as np

import har_dl
from har_dl import Dataset, Interval, Recording, Stream

RATE, SECONDS, PEOPLE, TRIALS = 8, 40, 8, 6
SMALL = {
    "window": {"seconds": 1, "step": 1, "train_step": 1},
    "model": {"width": 2, "depth": 1},
    "training": {"batch_size": 32, "learning_rate": 0.05},
    "encoder": "none",
    "epochs": 2,
}
SEEDS = {"search.space.seed": {"low": 0, "high": 999}}
# How far apart the classes lie, and what is searched. In the last case, an ensemble can be truly better.
CASES: dict[str, tuple[float, dict[str, Any]]] = {
    "nothing to learn": (0.0, SEEDS),
    "seeds, with no ensemble": (1.0, SEEDS | {"search.ensemble": 1}),
    "seeds, with an ensemble": (1.0, SEEDS),
}


def generated(distance: float, run: int) -> Dataset:
    """Three classes at three levels, and each person at a level of their own."""
    rng, recordings = np.random.default_rng([2, run]), []
    labels = [Interval(n * SECONDS, (n + 1) * SECONDS, name) for n, name in enumerate("abc")]
    for person in map(str, range(PEOPLE)):
        levels = distance * np.repeat(np.arange(3), RATE * SECONDS)[:, None] + rng.normal(0, 0.2, 2)
        stream = Stream(levels + rng.normal(0, 1.5, levels.shape), rate=RATE)
        recordings.append(Recording(person, {"s": stream}, person, labels))
    return Dataset(recordings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40)
    runs, honest = parser.parse_args().runs, True
    for case, (distance, settings) in CASES.items():
        claims, results = 0, Counter[str]()
        for run in range(runs):
            with tempfile.TemporaryDirectory() as out:
                how: dict[str, Any] = {"test_subjects": ["0"], "out": out, "progress": False}
                config = SMALL | settings | {"seed": run}
                verdict = har_dl.search(config, data=generated(distance, run), trials=TRIALS, **how).verdict
            assert verdict
            claims += verdict.helped
            results[verdict.result] += 1
        print(f"{case}: a gain is claimed in {claims} of {runs} runs. Results: {dict(results)}.", flush=True)
        honest &= claims <= runs / 10
    sys.exit(0 if honest else 1)


if __name__ == "__main__":
    main()
