"""Each head's gain on held-out people, and the time of fine-tuning against training from scratch.

python scripts/benchmark_finetuning.py --motionsense PATH [--hapt PATH] [--encoder none]
"""

import statistics
import tempfile
import time
from collections import defaultdict

import numpy as np
from held_out import FOLDS, accuracy, held_out_people, parse_arguments

import har_dl

SHOTS = (1, 2, 5, 10)
# The paper's method draws its shots at random, so they can come from the very stretch that is scored.
COLUMNS = {
    "default": ("auto", None),
    "prototypes": ("prototypes", None),
    "retrain": ("retrain", None),
    "retrain, random shots": ("retrain", 0),
}


def show_times(encoder: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        run = har_dl.train({"encoder": encoder}, out=f"{scratch}/base", progress=False)
        fold, times = run.folds[0], []
        for subject in fold.split.test:
            began = time.perf_counter()
            har_dl.finetune(f"{scratch}/base", "watch", subject=subject, shots=5, out=f"{scratch}/{subject}")
            times.append(time.perf_counter() - began)
    print(f"\nTraining on watch: {fold.fit.seconds:.1f} s. Fine-tuning: {max(times):.2f} s at most.")


def main() -> None:
    arguments = parse_arguments(__doc__)
    scores: dict[tuple[str, int, str], list[float]] = defaultdict(list)
    for data, _, _, adapter in held_out_people(arguments, arguments.encoder):
        for shots in SHOTS:
            scores[data, shots, "before"].append(accuracy(adapter.before(adapter.pool.episode(shots))))
            for column, (name, seed) in COLUMNS.items():
                episode = adapter.pool.episode(shots, seed)
                head, _ = adapter.fit_head(adapter.support(episode), name)
                scores[data, shots, column].append(accuracy(adapter.after(episode, head)))
    mean = {key: statistics.fmean(values) for key, values in scores.items()}
    print(f"| Data | Shots | before | {' | '.join(COLUMNS)} | Worse off |\n" + "|---" * 8 + "|")
    for data in FOLDS:
        for shots in SHOTS:
            cells = " | ".join(f"{100 * mean[data, shots, column]:.2f}" for column in ("before", *COLUMNS))
            worse = np.less(scores[data, shots, "default"], scores[data, shots, "before"])
            print(f"| {data} | {shots} | {cells} | {worse.sum()} of {len(worse)} |")
    show_times(arguments.encoder)


if __name__ == "__main__":
    main()
