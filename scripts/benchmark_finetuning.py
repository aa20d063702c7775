"""Each head's gain on held-out people, and the time of fine-tuning against training from scratch.

    python scripts/benchmark_finetuning.py [--wisdm-2019 PATH] [--hapt PATH]

Exits with 1 if a target is missed. Run it with nothing else running.
"""

import statistics
import sys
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
    "linear": ("linear", None),
    "blend": ("blend", None),
    "retrain": ("retrain", None),
    "retrain, random shots": ("retrain", 0),
}


def time_ratio() -> float:
    with tempfile.TemporaryDirectory() as scratch:
        run = har_dl.train(out=f"{scratch}/base", progress=False)
        fold, times = run.folds[0], []
        for subject in fold.split.test:
            began = time.perf_counter()
            har_dl.finetune(f"{scratch}/base", "watch", subject=subject, shots=5, out=f"{scratch}/{subject}")
            times.append(time.perf_counter() - began)
    print(f"\nTraining on watch: {fold.fit.seconds:.1f} s. Fine-tuning: {max(times):.2f} s at most.")
    return max(times) / fold.fit.seconds


def main() -> None:
    scores: dict[tuple[str, int, str], list[float]] = defaultdict(list)
    for data, _, _, adapter in held_out_people(parse_arguments(__doc__)):
        for shots in SHOTS:
            scores[data, shots, "before"].append(accuracy(adapter.before(adapter.pool.episode(shots))))
            for column, (name, seed) in COLUMNS.items():
                episode = adapter.pool.episode(shots, seed)
                head, _ = adapter.fit_head(adapter.support(episode), name)
                scores[data, shots, column].append(accuracy(adapter.after(episode, head)))
    mean = {key: statistics.fmean(values) for key, values in scores.items()}

    def error_cut(data: str, shots: int) -> float:
        return 1 - (1 - mean[data, shots, "default"]) / (1 - mean[data, shots, "before"])

    print(f"| Data | Shots | before | {' | '.join(COLUMNS)} | Error cut | Worse off |\n" + "|---" * 11 + "|")
    for data in FOLDS:
        for shots in SHOTS:
            cells = " | ".join(f"{100 * mean[data, shots, column]:.2f}" for column in ("before", *COLUMNS))
            worse = np.less(scores[data, shots, "default"], scores[data, shots, "before"])
            cut = f"{100 * error_cut(data, shots):.0f} %"
            print(f"| {data} | {shots} | {cells} | {cut} | {worse.sum()} of {len(worse)} |")
    ratio = time_ratio()
    targets = {
        "five shots cut a third of the error on watch": error_cut("watch", 5) >= 1 / 3,
        "and on WISDM 2019": error_cut("wisdm-2019", 5) >= 1 / 3,
        "and lose 0.2 points at most on HAPT": mean["hapt", 5, "default"]
        >= mean["hapt", 5, "before"] - 0.002,
        "one shot loses on none": all(error_cut(data, 1) >= 0 for data in FOLDS),
        f"under 1/20 of the time (1/{1 / ratio:.0f})": ratio < 1 / 20,
    }
    for target, met in targets.items():
        print(f"{'met' if met else 'MISSED'}: {target}")
    sys.exit(0 if all(targets.values()) else 1)


if __name__ == "__main__":
    main()
