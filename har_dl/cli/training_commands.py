"""`train`, `crossval`, `search`, `evaluate`, `predict` and `list`."""

import inspect
import sys
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import har_dl
from har_dl.cli import options, printing, terminal
from har_dl.files import print_csv, write_csv
from har_dl.messages import collected_warnings, log


def _training_command(name: str, purpose: str, without: Collection[str] = ()) -> Callable[..., None]:
    """`train`, `crossval` and `search` take the same flags, but for those that are `without`."""

    def command(
        config: options.ConfigFile = None,
        data: options.Data = None,
        format: options.Format = None,
        rate: options.Rate = None,
        units: options.Units = None,
        model: options.Model = None,
        features: options.Features = None,
        protocol: options.Protocol = None,
        test_subjects: options.TestSubjects = None,
        folds: options.Folds = None,
        epochs: options.Epochs = None,
        seed: options.Seed = None,
        device: options.Device = None,
        devices: options.Devices = None,
        trials: options.Trials = None,
        workers: options.Workers = None,
        storage: options.Storage = None,
        out: options.Out = None,
        settings: options.Settings = None,
        as_json: options.Json = False,
    ) -> None:
        from har_dl.config_loading import parse_assignments

        reading = {"data.format": format, "data.rate": rate, "data.units": options.parse_units(units)}
        reading["model.features"] = features
        run = getattr(har_dl, name)(
            config,
            data=data,
            model=model,
            protocol=protocol,
            test_subjects=options.parse_names(test_subjects),
            folds=folds,
            epochs=epochs,
            seed=seed,
            device=device,
            devices=devices,
            trials=trials,
            workers=workers,
            storage=storage,
            out=out,
            settings={key: value for key, value in reading.items() if value is not None}
            | parse_assignments(settings or ()),
        )
        from har_dl.training.team import launched_team

        if name == "search":
            terminal.print_json(run.to_dict()) if as_json else printing.print_study(run)
        elif launched_team().leads:
            _show_run(run, as_json)

    kept = [each for each in inspect.signature(command).parameters.values() if each.name not in without]
    command.__signature__ = inspect.Signature(kept)  # type: ignore[attr-defined]
    command.__name__, command.__doc__ = name, purpose
    return command


train = _training_command(
    "train", "Fit one model and score it on unseen subjects.", ("trials", "workers", "storage")
)
crossval = _training_command("crossval", "Fit and score a model for each fold of subjects.")
search = _training_command("search", "Search settings with Optuna, then refit and test the best.", ("folds",))


def evaluate(
    model: options.SavedModel,
    data: options.RequiredData,
    test_subjects: options.TestSubjects = None,
    format: options.Format = None,
    rate: options.Rate = None,
    units: options.Units = None,
    network: options.Network = None,
    device: options.Device = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Score a saved model on labelled data."""
    run = har_dl.evaluate(
        har_dl.Recognizer.load(model, device or "auto", network=network) if network else model,
        data,
        test_subjects=options.parse_names(test_subjects),
        format=format,
        rate=rate,
        units=options.parse_units(units),
        device=device or "auto",
        out=out,
    )
    _show_run(run, as_json)


def predict(
    model: options.SavedModel,
    source: Annotated[
        str, Argument(metavar="RECORDING", help="A file, or anything else that `prepare` reads.")
    ],
    out: Annotated[
        Path | None, Option("--out", "-o", metavar="TIMELINE.csv", help="Default: standard output.")
    ] = None,
    format: options.Format = None,
    rate: options.Rate = None,
    units: options.Units = None,
    plot: options.Plot = None,
    recording: options.RecordingName = None,
    network: options.Network = None,
    device: options.Device = None,
    as_json: options.Json = False,
) -> None:
    """Turn a recording into a timeline of activities."""
    from har_dl.recognition.prediction import load_model_and_data
    from har_dl.recognition.timeline import check_timeline_path, timeline_rows

    if out:
        check_timeline_path(out)
    with collected_warnings() as warnings:
        stated = options.parse_units(units)
        loaded = har_dl.Recognizer.load(model, device or "auto", network=network)
        recognizer, dataset = load_model_and_data(loaded, source, format, rate, stated, device or "auto")
        if recording is not None:
            dataset = replace(dataset, recordings=[dataset.recording(recording)])
        timelines = har_dl.predict(recognizer, dataset)
    if out:
        write_csv(out, timeline_rows(timelines))
    if plot:
        har_dl.plot_recording(dataset.recording(timelines[0].recording), plot, timelines[0])
        log.info(f"Drew recording '{timelines[0].recording}' to {plot}.")
    if as_json:
        segments = [s._asdict() | {"recording": each.recording} for each in timelines for s in each.segments]
        windows = sum(len(each.window_starts) for each in timelines)
        terminal.print_json({"timeline": segments, "windows": windows, "warnings": warnings})
    elif out:
        printing.print_time_per_activity(timelines)
        terminal.print_line(f"\nTimeline: {out}")
    else:
        print_csv(sys.stdout, timeline_rows(timelines))


def list_names(as_json: options.Json = False) -> None:
    """Name the models, feature sets, formats and protocols."""
    available = har_dl.available()
    if as_json:
        terminal.print_json(available)
        return
    for topic, entries in available.items():
        terminal.print_table((topic.capitalize(), ""), entries.items(), text_columns=2)


def _show_run(run: "har_dl.Run", as_json: bool) -> None:
    if as_json:
        terminal.print_json(run.to_dict())
    else:
        printing.print_run(run)
