"""The default settings on UCI HAR, HAPT and watch.

    python scripts/benchmark_accuracy.py [--uci-har PATH] [--hapt PATH]

Without a path, a data set is downloaded. Exits with 1 if a target is missed.
"""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

import har_dl


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--uci-har", default="uci-har")
    parser.add_argument("--hapt", default="hapt")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--device", default="auto")
    arguments = parser.parse_args()

    print("| Data | Protocol | Windows | Accuracy by seed | Mean | Macro-F1 | Target | Seconds a fit |")
    print("|---|---|---|---|---|---|---|---|")
    met = []
    for source, job, target in (
        (arguments.uci_har, har_dl.train, 0.965),
        (arguments.hapt, har_dl.train, 0.97),
        ("watch", har_dl.crossval, 0.89),
    ):
        dataset = har_dl.read(source)
        with tempfile.TemporaryDirectory() as scratch:
            runs = [
                job(
                    data=dataset,
                    seed=seed,
                    device=arguments.device,
                    out=Path(scratch, str(seed)),
                    progress=False,
                )
                for seed in range(arguments.seeds)
            ]
        accuracy = statistics.mean(run.scores.accuracy for run in runs)
        cells = (
            dataset.name,
            runs[0].protocol,
            f"{runs[0].scores.windows:,}",
            ", ".join(f"{100 * run.scores.accuracy:.2f}" for run in runs),
            f"{100 * accuracy:.2f}",
            f"{100 * statistics.mean(run.scores.macro_f1 for run in runs):.2f}",
            f"{100 * target:.1f}",
            f"{statistics.mean(fold.fit.seconds for run in runs for fold in run.folds):.0f}",
        )
        print(f"| {' | '.join(cells)} |", flush=True)
        met.append(accuracy >= target)
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
