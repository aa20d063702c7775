"""Accuracy and the time to fit, against MiniRocket, InceptionTime and extra trees."""

import statistics
from typing import Any

import har_dl
from har_dl.config import Config
from har_dl.data.classes import chosen_classes
from har_dl.windowing.inputs import InputNeeds, derive_inputs
from har_dl.windowing.streams import flatten
from har_dl.windowing.windows import Windows, labelled_windows
from measures.bench import Bench

_FOLDS = {"hapt": None, "watch": 5, "wisdm-2019": 4}


def on_uci_har(bench: Bench) -> None:
    dataset, arguments = har_dl.read(bench.arguments.uci_har), bench.arguments
    _ours(bench, dataset, epochs=1)  # imports and first calls
    default = [_ours(bench, dataset, seed=seed) for seed in range(arguments.seeds)]
    fits = [run.folds[0].fit.seconds for run in default]
    bench.show("default: seconds for the fit and the refit", fits)
    train, test = _windows(dataset, default[0])[0]
    scores = {}
    for job, times_faster in (("minirocket", 3), ("inception_time", 20)):
        if results := bench.peer(job, train, test, arguments.peer_seeds):
            scores[job] = bench.show(
                f"{job}: accuracy", [100 * each["accuracy"] for each in results], mean=True
            )
            seconds = bench.show(f"{job}: seconds", [each["seconds"] for each in results])
            bench.show(
                f"{job}: times the default's fit", [seconds / each for each in fits], least=times_faster
            )
    bench.show(
        "default: mean accuracy",
        [100 * run.scores.accuracy for run in default],
        scores.get("minirocket"),
        mean=True,
    )


def preset(bench: Bench) -> None:
    dataset = har_dl.read(bench.arguments.uci_har)
    runs = [_ours(bench, dataset, model="ensemble", seed=seed) for seed in range(bench.arguments.seeds)]
    bench.show("ensemble: seconds", [run.folds[0].fit.seconds for run in runs])
    bench.show(
        "ensemble: mean accuracy on UCI HAR", [100 * run.scores.accuracy for run in runs], 97.5, mean=True
    )


def by_subject(bench: Bench) -> None:
    for name, folds in _FOLDS.items():
        dataset = har_dl.read(getattr(bench.arguments, name.replace("-", "_"), name))
        # The shipped encoder has seen the people of WISDM 2019.
        settings = {"encoder": "none" if name == "wisdm-2019" else "auto"}
        default = _ours(bench, dataset, folds, settings=settings)
        trees = _ours(bench, dataset, folds, model="extra-trees")
        rivals = [bench.show(f"{name}: extra trees", [100 * trees.scores.accuracy])]
        splits = _windows(dataset, default)
        assert sum(len(test) for _, test in splits) == default.scores.windows == trees.scores.windows
        if scores := [
            100 * each["accuracy"] for split in splits for each in bench.peer("minirocket", *split)
        ]:
            rivals.append(
                bench.show(
                    f"{name}: minirocket", [statistics.fmean(scores, [len(test) for _, test in splits])]
                )
            )
        bench.show(
            f"{name}: default, on {default.scores.windows:,} windows",
            [100 * default.scores.accuracy],
            max(rivals),
        )


def _ours(bench: Bench, dataset: har_dl.Dataset, folds: int | None = None, **options: Any) -> har_dl.Run:
    job = har_dl.crossval if folds else har_dl.train
    return job(
        data=dataset, folds=folds, device=str(bench.device), out=bench.folder(), progress=False, **options
    )


def _windows(dataset: har_dl.Dataset, run: har_dl.Run) -> list[tuple[Windows, Windows]]:
    """For each fold, those of everyone whom our model saw, and those that it was scored on."""
    spec, classes = derive_inputs(dataset, Config(), InputNeeds(one_rate=True)), chosen_classes(dataset, None)

    def cut(subjects: set[str]) -> Windows:
        return labelled_windows(flatten(dataset.of_subjects(subjects).recordings, spec), classes)

    return [
        (cut(set(dataset.subjects) - set(fold.split.test)), cut(set(fold.split.test))) for fold in run.folds
    ]
