"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Json = Annotated[bool, Option("--json", help="Print one JSON object instead of text.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw a recording to this PNG, SVG or PDF file.")]
RecordingName = Annotated[str | None, Option("--recording", metavar="NAME", help="Take only this recording.")]

Smooth = Annotated[
    str | None,
    Option(
        metavar="learned|SECONDS",
        help="Smooth, by how long each class lasted in training, or for activities that last this long.",
    ),
]
Unfamiliar = Annotated[bool, Option("--unfamiliar", help="Call a window unlike the training data 'unknown'.")]
FalseAlarmRate = Annotated[
    float | None, Option(metavar="P", help="The share of known windows that --unfamiliar may flag (0.05).")
]

ConfigFile = Annotated[Path | None, Argument(metavar="[CONFIG]", help="A YAML file. Flags override it.")]
SavedModel = Annotated[str, Argument(metavar="MODEL", help="A saved model, its run's folder, or general.")]
_DATA_HELP = "A store, a data set's name, or files, folders and archives. May be repeated."
Data = Annotated[list[str] | None, Option(metavar="SOURCE", help=f"{_DATA_HELP} Default: watch.")]
RequiredData = Annotated[list[str], Option(metavar="SOURCE", help=_DATA_HELP)]
Model = Annotated[str | None, Option(metavar="NAME", help="See `har-dl list`; or your own, as module:Class.")]
Features = Annotated[str | None, Option(metavar="NAME", help="The feature set, for models that take one.")]
Network = Annotated[
    str | None, Option(metavar="MODULE:CLASS", help="Your own network, if the model was trained with one.")
]
Protocol = Annotated[str | None, Option(metavar="NAME", help="How the data is split; see `har-dl list`.")]
TestSubjects = Annotated[str | None, Option(metavar="A,B", help="Score on these subjects.")]
Folds = Annotated[int | None, Option(metavar="N", help="Folds of group-kfold (5) or stratified-kfold (10).")]
Epochs = Annotated[int | None, Option(metavar="N", help="The most epochs to train for.")]
Seed = Annotated[
    int | None, Option(metavar="N", help="Seeds weights, shuffling and augmentation, not the split.")
]
Device = Annotated[str | None, Option(metavar="NAME", help="auto (the default), cpu, cuda, cuda:N or mps.")]
Devices = Annotated[int | None, Option(metavar="N", help="Train one model on N GPUs of this machine.")]
Trials = Annotated[
    int | None, Option(metavar="N", help="A study's total. In crossval, it searches inside each fold.")
]
Hours = Annotated[float | None, Option(metavar="H", help="The time to search for, the final model included.")]
Workers = Annotated[int | None, Option(metavar="N", help="Processes that share the work, as one per GPU.")]
Storage = Annotated[str | None, Option(metavar="URL", help="A postgresql:// URL, to share a study.")]
Personalize = Annotated[
    bool, Option("--personalize", help="Also fine-tune on each test subject, at 1, 2, 5, 10 and 20 shots.")
]
Out = Annotated[Path | None, Option("--out", "-o", metavar="DIR", help="A new folder, or one to resume.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Any config key, as in window.seconds=4. May be repeated."),
]
