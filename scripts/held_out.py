"""Default models that each leave out a fold of subjects, shared by the two fine-tuning scripts."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import har_dl
from har_dl.data.classes import chosen_classes
from har_dl.recognition.recognizer import as_neural
from har_dl.results.predictions import Predictions
from har_dl.transfer.adapting import Adapter

FOLDS = {"watch": 5, "motionsense": 3, "hapt": 3}


class Person(NamedTuple):
    data: str
    subject: str
    fold: int
    adapter: Adapter


def accuracy(predictions: Predictions) -> float:
    return float((predictions.truth == predictions.predicted).mean())


def parse_arguments(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--motionsense", required=True)
    parser.add_argument("--hapt", default="hapt")
    parser.add_argument("--encoder", default="auto", help="auto, none, or a folder of `pretrain`.")
    parser.add_argument(
        "--runs", type=Path, default=Path("checkpoints/pretrained"), help="Models are kept here."
    )
    return parser.parse_args()


def held_out_people(arguments: argparse.Namespace, encoder: str) -> Iterator[Person]:
    for name, count in FOLDS.items():
        dataset = har_dl.read(getattr(arguments, name, name))
        out = arguments.runs / f"{name}-folds-{Path(encoder).name}"
        if not (out / "metrics.json").exists():
            har_dl.crossval({"encoder": encoder}, data=dataset, folds=count, out=out, progress=False)
        for number, fold in enumerate(json.loads((out / "metrics.json").read_text())["folds"]):
            base = as_neural(har_dl.Recognizer.load(out / "folds" / str(number + 1)), "Fine-tuning")
            for subject in fold["test_subjects"]:
                adapter = Adapter(base, dataset.of_subjects([subject]), chosen_classes(dataset, None))
                yield Person(name, subject, number, adapter)
