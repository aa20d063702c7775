"""Unfamiliar activity, event scores under smoothing, and a day with unlabelled time.

Each fit is kept under --runs, so a second call fits only what is missing.
"""

import argparse
import logging
from collections.abc import Sequence
from pathlib import Path
from statistics import mean
from typing import Any

import har_dl
from har_dl.data.classes import chosen_classes
from har_dl.results.events import EventScores

CONTINUOUS = Path(__file__).parents[1] / "tests" / "sources" / "faults" / "continuous"
# None of them had a part in choosing the methods or their constants. HAPT's are its official ones.
TEST_SUBJECTS = {"watch": ["8", "10"], "motionsense": [str(number) for number in range(13, 25)]}
WITH_BACKGROUND = {"data.background": "other", "window.labels": "majority"}
# What `train` advises for the continuous recordings.
ADVISED = WITH_BACKGROUND | {"window.seconds": 1}
SMOOTHINGS = (None, 20.0, "learned")


def fitted(out: Path, data: har_dl.Dataset, settings: dict[str, Any]) -> har_dl.Recognizer:
    if not (out / "metrics.json").exists():
        tested = TEST_SUBJECTS.get(data.name)
        har_dl.train(settings, data=data, test_subjects=tested, out=out, progress=False)
    return har_dl.Recognizer.load(out)


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*titles: str) -> None:
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))


def leave_each_class_out(datasets: Sequence[har_dl.Dataset], runs: Path) -> None:
    print_header("Data", "Class left out", "It is unknown", "Known windows flagged")
    rows = []
    for data in datasets:
        classes, test = chosen_classes(data, None), TEST_SUBJECTS.get(data.name, data.test_subjects)
        for unseen in classes:
            known = [name for name in classes if name != unseen]
            model = fitted(runs / f"{data.name}-without-{unseen}", data, {"data.classes": known})
            run = har_dl.evaluate(model, data, test_subjects=test, unfamiliar=True)
            assert run.unfamiliar
            windows = {name: run.scores.per_class[name].windows for name in known}
            flagged = sum(run.unfamiliar[name] * windows[name] for name in known) / sum(windows.values())
            rows.append((data.name, run.unfamiliar[unseen], flagged))
            print_row(data.name, unseen, f"{run.unfamiliar[unseen]:.1%}", f"{flagged:.1%}")
    for name in (*(data.name for data in datasets), "all"):
        own = [row[1:] for row in rows if name in (row[0], "all")]
        print_row(name, f"mean of {len(own)}", *(f"{mean(column):.1%}" for column in zip(*own, strict=True)))


def events_of(model: har_dl.Recognizer, data: har_dl.Dataset, smooth: float | str | None) -> EventScores:
    events = har_dl.evaluate(model, data, smooth=smooth).events
    assert events
    return events


def smooth_whole_recordings(hapt: har_dl.Dataset, runs: Path) -> None:
    model = fitted(runs / "hapt-whole", hapt, WITH_BACKGROUND | {"data.classes": "all"})
    print_header(
        *("Smoothing", "F1 at 10", "F1 at 25", "F1 at 50", "Transitions found", "Activities found"),
        *("Fragmented", "False alarms an hour", "Error in minutes"),
    )
    for smooth in SMOOTHINGS:
        events = events_of(model, hapt.of_subjects(hapt.test_subjects), smooth)
        every = events.per_class.values()
        kinds = [
            [each for name, each in events.per_class.items() if ("_TO_" in name) == is_transition]
            for is_transition in (True, False)
        ]
        print_row(
            smooth or "none",
            *(f"{score:.1%}" for score in events.segmental_f1.values()),
            *(f"{sum(each.found for each in own)} of {sum(each.events for each in own)}" for own in kinds),
            sum(each.fragmented for each in every),
            f"{sum(each.false_alarms_per_hour for each in every):.1f}",
            f"{sum(abs(each.minutes_error) for each in every):.1f} of {60 * events.hours:.0f}",
        )


def follow_the_advice(runs: Path) -> None:
    people, newcomer = (har_dl.read(CONTINUOUS / f"{name}.parquet") for name in ("people", "newcomer"))
    print_header("Settings", "Smoothing", "Minutes of walking", "Falls found", "False falls")
    for name, settings, smoothings in (("default", {}, [None]), ("advised", ADVISED, SMOOTHINGS)):
        model = fitted(runs / f"continuous-{name}", people, settings)
        for smooth in smoothings:
            walk, fall = map(events_of(model, newcomer, smooth).per_class.__getitem__, ("walk", "fall"))
            minutes = f"{walk.predicted_minutes:.2f} for {walk.true_minutes:.2f}"
            print_row(name, smooth or "none", minutes, f"{fall.found} of {fall.events}", fall.false_alarms)


def main() -> None:
    parts = ("continuous", "smoothing", "unfamiliar")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--watch", default="watch")
    parser.add_argument("--hapt", default="hapt")
    parser.add_argument("--motionsense", help="A file or store named motionsense, with subjects 1 to 24.")
    parser.add_argument(
        "--runs", type=Path, default=Path("checkpoints/whole-days"), help="Fits are kept here."
    )
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    logging.getLogger("har_dl").setLevel(logging.ERROR)
    if "continuous" in arguments.parts:
        follow_the_advice(arguments.runs)
    if "smoothing" in arguments.parts:
        smooth_whole_recordings(har_dl.read(arguments.hapt), arguments.runs)
    if "unfamiliar" in arguments.parts:
        sources = filter(None, (arguments.watch, arguments.hapt, arguments.motionsense))
        leave_each_class_out([har_dl.read(source) for source in sources], arguments.runs)


if __name__ == "__main__":
    main()
