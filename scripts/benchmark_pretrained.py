"""The default model with and without the pretrained encoder, and the general model.

    python scripts/benchmark_pretrained.py --motionsense PATH --utd-mhad PATH [PART...]

Finished fits are kept in --runs, so the script resumes. Run the part `cost` with nothing else running.
"""

import argparse
import functools
import json
import logging
import statistics
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy.signal import resample_poly
from scipy.spatial.transform import Rotation

import har_dl
from har_dl import Dataset, Recording, Stream

ENCODERS = ("none", "auto")
FEW = ("motionsense", "hapt", "watch", "utd_mhad")
DRAWS, SEEDS, PAIRS = 3, 5, 3


class Benchmark:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.runs: Path = arguments.runs
        self.data = functools.cache(lambda name: har_dl.read(getattr(arguments, name, name)))

    def accuracy(
        self, title: str, job: Callable[..., har_dl.Run], data: str, encoder: str, **how: Any
    ) -> float:
        out = self.runs / f"{title}-{encoder}"
        if not (out / "metrics.json").exists():
            job({"encoder": encoder}, data=self.data(data), out=out, progress=False, **how)
        return 100 * json.loads((out / "metrics.json").read_text())["accuracy"]

    def few_people(self) -> None:
        print("| Data | People | Without | With | Fewer errors | Each draw, with |\n" + "|---" * 6 + "|")
        cuts = []
        for name in FEW:
            subjects = self.data(name).subjects
            for count in (2, 4):
                draws = [
                    np.random.default_rng([n, count]).permutation(subjects)[count:] for n in range(DRAWS)
                ]
                off, on = (
                    [
                        self.accuracy(
                            f"{name}-{count}-{n}", har_dl.train, name, encoder, test_subjects=others
                        )
                        for n, others in enumerate(draws)
                    ]
                    for encoder in ENCODERS
                )
                cuts.append(1 - (100 - np.mean(on)) / (100 - np.mean(off)))
                each = ", ".join(f"{score:.1f}" for score in on)
                print(
                    f"| {name} | {count} | {np.mean(off):.1f} | {np.mean(on):.1f} | {cuts[-1]:.0%} | {each} |"
                )
        print(f"On average, {np.mean(cuts):.1%} fewer errors.")

    def all_people(self) -> None:
        for encoder in ENCODERS:
            uci = [self.accuracy(f"uci-{n}", har_dl.train, "uci_har", encoder, seed=n) for n in range(SEEDS)]
            hapt = self.accuracy("hapt", har_dl.train, "hapt", encoder)
            watch = self.accuracy("watch-folds", har_dl.crossval, "watch", encoder, folds=5)
            spread = f"{np.mean(uci):.2f} ({min(uci):.2f} to {max(uci):.2f})"
            print(f"encoder={encoder}: UCI HAR {spread}, HAPT {hapt:.2f}, watch {watch:.2f}")

    def general(self) -> None:
        model = har_dl.Recognizer.load("general")
        changes: dict[str, Callable[[Recording], Recording]] = {
            "as recorded": lambda each: each,
            "no gyroscope": without_gyroscope,
            "20 Hz": at_20_hz,
            "rotated": functools.partial(rotated, generator=np.random.default_rng(0)),
        }
        for name in ("motionsense", "hapt"):
            dataset = self.data(name)
            for title, change in changes.items():
                changed = replace(dataset, recordings=list(map(change, dataset.recordings)))
                for people, subjects in (("everyone", None), ("fresh people", self.fresh_people(name))):
                    scores = har_dl.evaluate(model, changed, test_subjects=subjects).scores
                    recalls = [
                        f"{key} {each.recall:.1%}" for key, each in scores.per_class.items() if each.windows
                    ]
                    print(f"{name}, {title}, {people}: {scores.accuracy:.2%}; recall of {', '.join(recalls)}")
                    if title != "as recorded":
                        break

    def five_shots(self) -> None:
        model = har_dl.Recognizer.load("general")
        for name in ("motionsense", "hapt", "watch"):
            scores, seconds = {}, []
            with tempfile.TemporaryDirectory() as scratch:
                for subject in self.data(name).subjects:
                    tuned = har_dl.finetune(
                        model, self.data(name), subject=subject, shots=5, out=Path(scratch, subject)
                    )
                    assert tuned.after
                    scores[subject] = tuned.after.accuracy
                    seconds.append(tuned.seconds)
            fresh = [scores[subject] for subject in self.fresh_people(name)]
            print(
                f"{name}: {np.mean(list(scores.values())):.2%} over {len(scores)} people, the worst "
                f"{min(scores.values()):.1%}; {np.median(seconds):.2f} s each"
                + (f"; {np.mean(fresh):.2%} over the {len(fresh)} fresh ones" if fresh else "")
            )

    def fresh_people(self, name: str) -> list[str]:
        """Those on whom nothing was developed."""
        dataset = self.data(name)
        return dataset.subjects[12:] if name == "motionsense" else list(dataset.test_subjects)

    def cost(self) -> None:
        def fit_seconds(name: str, encoder: str) -> float:
            with tempfile.TemporaryDirectory() as out:
                run = har_dl.train({"encoder": encoder}, data=self.data(name), out=out, progress=False)
            return run.folds[0].fit.seconds

        har_dl.train(epochs=1, test=False, progress=False)  # imports and first calls
        for name in ("uci_har", "watch"):
            show_ratio(f"the fit on {name}", functools.partial(fit_seconds, name))

        for encoder in ENCODERS:
            self.accuracy("hapt", har_dl.train, "hapt", encoder)
        recordings, samples = self.data("hapt").recordings, 24 * 3600 * 50
        signals = {
            name: np.resize(np.concatenate([each.streams[name].values for each in recordings]), (samples, 3))
            for name in ("acc", "gyro")
        }
        columns = {f"{name}_{axis}": signals[name][:, n] for name in signals for n, axis in enumerate("xyz")}
        with tempfile.TemporaryDirectory() as scratch:
            file = Path(scratch, "day.csv")
            pl.DataFrame({"time": np.arange(samples) / 50, **columns}).write_csv(file, float_precision=4)
            for title, day in (("a CSV file", file), ("memory", har_dl.read(file))):
                show_ratio(f"predict on 24 hours from {title}", functools.partial(self.predict_seconds, day))

    def predict_seconds(self, day: Path | Dataset, encoder: str) -> float:
        began = time.perf_counter()
        har_dl.predict(self.runs / f"hapt-{encoder}", day)
        return time.perf_counter() - began


def show_ratio(title: str, seconds: Callable[[str], float]) -> None:
    pairs = [[seconds(encoder) for encoder in ENCODERS] for _ in range(PAIRS)]
    ratios = sorted(on / off for off, on in pairs)
    off, on = (statistics.median(column) for column in zip(*pairs, strict=True))
    spread = f"{ratios[0]:.2f} to {ratios[-1]:.2f}"
    print(f"{title}: {statistics.median(ratios):.2f} times ({spread}); {off:.1f} s and {on:.1f} s")


def without_gyroscope(recording: Recording) -> Recording:
    return replace(
        recording, streams={name: s for name, s in recording.streams.items() if s.kind != "gyroscope"}
    )


def at_20_hz(recording: Recording) -> Recording:
    def slower(stream: Stream) -> Stream:
        values = resample_poly(stream.values, 20, round(stream.rate), padtype="line")
        return Stream(values, rate=20, start=stream.start, kind=stream.kind, placement=stream.placement)

    return replace(recording, streams={name: slower(each) for name, each in recording.streams.items()})


def rotated(recording: Recording, generator: np.random.Generator) -> Recording:
    matrix = Rotation.random(random_state=generator).as_matrix().astype(np.float32)
    return replace(
        recording, streams={name: s.with_values(s.values @ matrix) for name, s in recording.streams.items()}
    )


def main() -> None:
    parts = ("general", "five_shots", "few_people", "all_people", "cost")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Any of: {', '.join(parts)}. Default: all.")
    parser.add_argument("--motionsense", required=True)
    parser.add_argument("--utd-mhad", required=True)
    parser.add_argument("--hapt", default="hapt")
    parser.add_argument("--uci-har", default="uci-har")
    parser.add_argument("--runs", type=Path, default=Path("checkpoints/pretrained"))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part: {', '.join(unknown)}")
    logging.getLogger("har_dl").setLevel(logging.ERROR)
    benchmark = Benchmark(arguments)
    for part in arguments.parts or parts:
        print(f"\n## {part}")
        getattr(benchmark, part)()


if __name__ == "__main__":
    main()
