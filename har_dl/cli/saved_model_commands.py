"""`evaluate`, `finetune`, `predict` and `export`."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from io import BufferedIOBase
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Argument, Option

import har_dl
from har_dl.cli import day_outputs, options, printing, terminal
from har_dl.cli.reading_flags import NOTHING_STATED, Reading
from har_dl.files import print_csv, write_csv
from har_dl.messages import HarError, collected_warnings, listing, log

if TYPE_CHECKING:
    from har_dl import Prediction

_STANDARD_INPUT = "-"


def evaluate(
    model: options.SavedModel,
    data: options.RequiredData,
    test_subjects: options.TestSubjects = None,
    merge: Annotated[
        list[str] | None,
        Option(metavar="CLASS=A,B", help="Score labels A and B as this class. May be repeated."),
    ] = None,
    smooth: options.Smooth = None,
    unfamiliar: options.Unfamiliar = False,
    false_alarm_rate: options.FalseAlarmRate = None,
    reading: Reading = NOTHING_STATED,
    network: options.Network = None,
    device: options.Device = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Score a saved model on labelled data."""
    from har_dl.config import split_at_commas

    merges: dict[str, list[str]] = {}
    for name, equals, labels in (each.partition("=") for each in merge or ()):
        if not (name and equals and labels):
            raise HarError(
                f"Cannot read --merge '{name}{equals}'. Write it as in --merge still=sitting,standing."
            )
        merges.setdefault(name.strip(), []).extend(split_at_commas(labels))
    run = har_dl.evaluate(
        har_dl.Recognizer.load(model, device or "auto", network=network),
        data,
        test_subjects=test_subjects and split_at_commas(test_subjects),
        merge=merges,
        smooth=smooth,
        unfamiliar=unfamiliar,
        false_alarm_rate=false_alarm_rate,
        out=out,
        **reading,
    )
    terminal.print_json(run.to_dict()) if as_json else printing.print_run(run)


def finetune(
    model: options.SavedModel,
    data: options.RequiredData,
    subject: Annotated[
        str | None, Option(metavar="NAME", help="The person, if the data has several.")
    ] = None,
    shots: Annotated[
        int | None, Option(metavar="K", help="Learn from K windows of each activity and score on the rest.")
    ] = None,
    head: Annotated[
        str, Option(metavar="NAME", help="auto, discriminant, prototypes, linear, blend or retrain.")
    ] = "auto",
    draw: Annotated[str, Option(metavar="HOW", help="Take the earliest shots, or random ones.")] = "earliest",
    unfreeze: Annotated[int, Option(metavar="N", help="Also train the last N blocks.")] = 0,
    replace_classes: Annotated[
        bool, Option("--replace-classes", help="Keep only the data's classes.")
    ] = False,
    background: Annotated[
        str | None, Option(metavar="NAME", help="Learn unlabelled time as this class.")
    ] = None,
    sensors: Annotated[str | None, Option(metavar="A,B", help="For general: use only these sensors.")] = None,
    seed: Annotated[int, Option(metavar="N", help="Seeds a random draw and unfreezing.")] = 0,
    reading: Reading = NOTHING_STATED,
    network: options.Network = None,
    device: options.Device = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Adapt a saved model to a new person, as a new model."""
    from har_dl.config import split_at_commas

    result = har_dl.finetune(
        har_dl.Recognizer.load(model, device or "auto", network=network),
        data,
        subject=subject,
        shots=shots,
        head=head,
        draw=draw,
        unfreeze=unfreeze,
        replace_classes=replace_classes,
        background=background,
        sensors=sensors and split_at_commas(sensors),
        seed=seed,
        out=out,
        **reading,
    )
    terminal.print_json(result.to_dict()) if as_json else printing.print_finetuning(result)


def predict(
    model: options.SavedModel,
    source: Annotated[
        str,
        Argument(
            metavar="RECORDING",
            help="Anything that `prepare` reads, or - for a live table on standard input.",
        ),
    ],
    out: Annotated[
        Path | None, Option("--out", "-o", metavar="TIMELINE.csv", help="Default: standard output.")
    ] = None,
    smooth: options.Smooth = None,
    unknown_below: Annotated[
        float | None, Option(metavar="P", help="Call a window 'unknown' below this confidence.")
    ] = None,
    unfamiliar: options.Unfamiliar = False,
    false_alarm_rate: options.FalseAlarmRate = None,
    reading: Reading = NOTHING_STATED,
    daily: day_outputs.Daily = None,
    report: day_outputs.Report = None,
    nonwear_minutes: day_outputs.NonwearMinutes = None,
    nonwear_mg: day_outputs.NonwearMg = None,
    local_time: day_outputs.LocalTime = False,
    plot: options.Plot = None,
    recording: options.RecordingName = None,
    network: options.Network = None,
    device: options.Device = None,
    as_json: options.Json = False,
) -> None:
    """Turn a recording into a timeline of activities."""
    from har_dl.data.local_time import calendar_of
    from har_dl.recognition.piped import predict_piped, timeline_of
    from har_dl.recognition.prediction import load_model_and_data
    from har_dl.recognition.timeline import local_times, timeline_rows

    day_outputs.check_outputs(out, plot, daily, report)
    nonwear, days = day_outputs.nonwear_options(nonwear_minutes, nonwear_mg, bool(daily or report)), None
    if source == _STANDARD_INPUT and (daily or report or local_time):
        raise HarError("--daily, --report and --local-time need a whole recording. Give it as a file.")
    if source == _STANDARD_INPUT and (plot or recording or reading.get("format") not in (None, "table")):
        raise HarError("Standard input is one live table, so --plot, --recording and --format do not apply.")
    recognizer = har_dl.Recognizer.load(model, device or "auto", network=network)
    with collected_warnings() as warnings:
        if source == _STANDARD_INPUT:
            pipe = cast(BufferedIOBase, sys.stdin.buffer)
            arriving = predict_piped(
                recognizer, pipe, reading, smooth, unknown_below, unfamiliar, false_alarm_rate
            )
            if not (out or as_json):
                _print_as_they_come(arriving)
                return
            timelines = [timeline_of(recognizer, arriving, unknown_below)]
        else:
            with day_outputs.reading_bar(source, bool(daily or report)):
                _, dataset = load_model_and_data(recognizer, source, reading)
            if recording is not None:
                dataset = replace(dataset, recordings=[dataset.recording(recording)])
            for each in dataset.recordings if local_time else ():
                calendar_of(each)  # refuses a clock with no dates
            how: dict[str, Any] = {"smooth": smooth, "unknown_below": unknown_below}
            how |= {"unfamiliar": unfamiliar, "false_alarm_rate": false_alarm_rate}
            days = har_dl.predict_days(recognizer, dataset, **how | nonwear) if daily or report else None
            timelines = days.timelines if days else har_dl.predict(recognizer, dataset, **how)
    if out:
        write_csv(out, timeline_rows(timelines, local_time))
    if days and daily:
        days.to_csv(daily)
    if days and report:
        days.to_html(report)
    if plot:
        har_dl.plot_recording(dataset.recording(timelines[0].recording), plot, timelines[0])
        log.info(f"Drew recording '{timelines[0].recording}' to {plot}.")
    if as_json:
        segments = [
            s._asdict() | {"recording": each.recording} | (local_times(each, s) if local_time else {})
            for each in timelines
            for s in each.segments
        ]
        windows = sum(len(each.window_starts) for each in timelines)
        terminal.print_json(
            {"timeline": segments, "windows": windows, "smoothed": bool(smooth), "warnings": warnings}
            | ({"daily": [row._asdict() for row in days.rows()]} if days else {})
        )
    elif out or days:
        day_outputs.print_days(days) if days else printing.print_time_per_activity(timelines)
        written = {"Timeline": out, "Daily": daily, "Report": report}
        terminal.print_line("".join(f"\n{what}: {path}" for what, path in written.items() if path))
    else:
        print_csv(terminal.results(), timeline_rows(timelines, local_time))


def export(
    model: options.SavedModel,
    out: Annotated[Path, Option("--out", "-o", metavar="FILE.onnx", help="The file to write.")],
    unfamiliar: options.Unfamiliar = False,
    false_alarm_rate: options.FalseAlarmRate = None,
    network: options.Network = None,
    as_json: options.Json = False,
) -> None:
    """Write a saved model as one ONNX file."""
    metadata = har_dl.export(
        har_dl.Recognizer.load(model, "cpu", network=network),
        out,
        unfamiliar=unfamiliar,
        false_alarm_rate=false_alarm_rate,
    )
    if as_json:
        terminal.print_json({"onnx": str(out.absolute()), **metadata})
        return
    rows = [
        (name, f"batch x {each['samples']} x {len(each['channels'])}", each["unit"], f"{each['rate_hz']:g}")
        for name, each in metadata["sensors"].items()
    ]
    terminal.print_table(("Input", "Shape", "Unit", "Hz"), rows, text_columns=3)
    terminal.print_line(f"\nOutput: probabilities of {listing(metadata['classes'], 60)}")
    if rate := metadata.get("false_alarm_rate"):
        terminal.print_line(f"Outputs: distance and unfamiliar, for {rate:.1%} of false alarms")
    terminal.print_line(f"ONNX: {out}")


def _print_as_they_come(arriving: Iterator[list["Prediction"]]) -> None:
    for number, predictions in enumerate(arriving):
        header = [] if number else [("start", "end", "activity", "confidence")]
        rows = [(round(p.start, 4), round(p.end, 4), p.activity, round(p.confidence, 4)) for p in predictions]
        print_csv(terminal.results(), [*header, *rows])
        terminal.results().flush()
