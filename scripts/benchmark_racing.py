"""Whether a search beats not searching, on test people, in the time of 25 default fits.

    OMP_NUM_THREADS=1 python scripts/benchmark_racing.py --benchmark FOLDER --results FOLDER [--rate 25]

`--benchmark` holds motionsense.parquet and utd_mhad.parquet. Each result is kept in `--results`, so the
same command goes on where it stopped. Exits with 1 if a target is missed. Run it with nothing else running.
"""

import argparse
import json
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import har_dl
from har_dl.files import write_json

# The people to train on, and those to test on.
PEOPLE = {"watch": (7, 3), "motionsense": (8, 16), "utd_mhad": (6, 2)}
SPLITS, FITS = 3, 25
# Each search's time in default fits, and its settings. A plain search ends its last trial and trains its
# model after its time is up, which takes about three fits.
SEARCHES: dict[str, tuple[float, dict[str, Any]]] = {
    "race": (FITS, {}),
    "race in a third": (FITS / 3, {}),
    "plain TPE": (FITS - 3, {"search.method": "plain", "search.trials": 1000}),
    "plain random": (FITS - 3, {"search.method": "plain", "search.trials": 1000, "search.sampler": "random"}),
}
METHODS = ("train", "ensemble", *SEARCHES)


def people_to_test(name: str, subjects: list[str], split: int) -> list[str]:
    """The smaller of the two parts has other people in each split."""
    people = sorted(subjects, key=int)
    order = [people[n] for n in np.random.default_rng([2026, len(people)]).permutation(len(people))]
    train, test = PEOPLE[name]
    part = order[split * min(train, test) : (split + 1) * min(train, test)]
    return sorted(part if test < train else set(order) - set(part), key=int)


def measure(method: str, how: dict[str, Any], fit_seconds: float) -> dict[str, Any]:
    found: dict[str, Any]
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        if method in SEARCHES:
            fits, settings = SEARCHES[method]
            study = har_dl.search(settings, hours=fits * fit_seconds / 3600, out=out, **how)
            assert study.test
            found = {"accuracy": study.test["accuracy"], "trials": len(study.trials)}
            found |= {"verdict": study.to_dict()["verdict"], "table": list(study.rows())}
        else:
            run = har_dl.train(model="default" if method == "train" else method, out=out, **how)
            found = {"accuracy": run.scores.accuracy, "fit_seconds": run.folds[0].fit.seconds}
        return found | {"seconds": time.perf_counter() - began}


def report(results: dict[tuple[str, int, str], dict[str, Any]]) -> bool:
    errors: dict[str, list[float]] = {}
    for method in METHODS:
        runs = [[results[name, split, method] for split in range(SPLITS)] for name in PEOPLE]
        errors[method] = [statistics.fmean(1 - each["accuracy"] for each in own) for own in runs]
        fits = statistics.fmean(
            results[name, split, method]["seconds"] / results[name, split, "train"]["fit_seconds"]
            for name in PEOPLE
            for split in range(SPLITS)
        )
        cells = ", ".join(f"{name} {error:.2%}" for name, error in zip(PEOPLE, errors[method], strict=True))
        print(f"{method}: errors {cells}; mean {statistics.fmean(errors[method]):.2%}; {fits:.1f} fits.")
    mean = {method: statistics.fmean(each) for method, each in errors.items()}
    saved = [1 - race / train for race, train in zip(errors["race"], errors["train"], strict=True)]
    print(f"Fewer errors than train: {', '.join(f'{each:.0%}' for each in saved)}.")
    targets = {
        "15 % fewer errors than train": mean["race"] <= 0.85 * mean["train"],
        "fewer errors than the ensemble": mean["race"] < mean["ensemble"],
        "no data set worse than train": min(saved) >= 0,
        "plain TPE's result in a third of the time": mean["race in a third"] <= mean["plain TPE"],
    }
    for target, met in targets.items():
        print(f"{'Met' if met else 'Missed'}: {target}.")
    return all(targets.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--benchmark", type=Path, required=True)
    parser.add_argument("--results", type=Path, required=True)
    parser.add_argument("--rate", type=float, help="The rate of the windows, in Hz.")
    given = parser.parse_args()
    results: dict[tuple[str, int, str], dict[str, Any]] = {}
    har_dl.train(epochs=1, test=False, progress=False)  # so that no fit pays for the imports
    for name in PEOPLE:
        data = har_dl.read(name if name == "watch" else given.benchmark / f"{name}.parquet")
        for split in range(SPLITS):
            how = {"data": data, "test_subjects": people_to_test(name, data.subjects, split), "seed": split}
            how |= {"settings": {"window.rate": given.rate}, "progress": False}
            for method in METHODS:
                if not (file := given.results / f"{name}-{split}-{method}.json").exists():
                    fit_seconds = 0 if method == "train" else results[name, split, "train"]["fit_seconds"]
                    write_json(file, measure(method, how, fit_seconds))
                results[name, split, method] = json.loads(file.read_text())
    sys.exit(0 if report(results) else 1)


if __name__ == "__main__":
    main()
