"""Results as text for people."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from har_dl.cli.terminal import print_line, print_table
from har_dl.messages import counted, listing, log

if TYPE_CHECKING:
    from har_dl import Comparison, Finetuning, Pretraining, Run, Study, Timeline

_RECORDINGS_SHOWN = 10


def print_dataset(summary: dict[str, Any]) -> None:
    sizes = (
        f"{counted(len(summary['recordings']), 'recording')}, {counted(len(summary['subjects']), 'subject')}"
    )
    print_line(f"{summary['name']}: {sizes}", "bold")
    if summary["credit"]:
        print_line(f"Credit: {summary['credit']}")
    print_line(f"Subjects: {listing(summary['subjects'], 60)}")
    if summary["test_subjects"]:
        print_line(f"Official test subjects: {listing(summary['test_subjects'], 60)}")
    if window := summary["default_window_s"]:
        settings = "".join(f", {key}={value}" for key, value in summary["default_settings"].items())
        print_line(f"Defaults: windows of {window[0]:g} s every {window[1]:g} s{settings}")
    _print_recordings(summary["recordings"])
    print_table(
        ("Sensor", "Kind", "Unit", "Channels", "Hz", "Samples", "Gaps"),
        (
            (*_sensor_cells(name, sensor), _rates(sensor), f"{sensor['samples']:,}", sensor["gaps"])
            for name, sensor in summary["sensors"].items()
        ),
        text_columns=4,
    )
    if summary["labels"]:
        rows = [
            (name, f"{summary['minutes'][name]:.1f}", count)
            for name, count in summary["subjects_per_label"].items()
        ]
        print_table(("Class", "Minutes", "Subjects"), rows)
        if summary["unlabelled_fraction"]:
            print_line(f"Unlabelled: {summary['unlabelled_fraction']:.1%} of the recorded time")


def _print_recordings(recordings: list[dict[str, Any]]) -> None:
    def moment(recording: dict[str, Any], edge: str) -> str:
        dated = recording[edge]
        return dated[:19].replace("T", " ") if dated else f"{recording[f'{edge}_s']:.2f} s"

    def duration(seconds: float) -> str:
        minutes, rest = divmod(round(seconds), 60)
        return f"{seconds:.2f} s" if seconds < 60 else f"{minutes // 60}:{minutes % 60:02}:{rest:02}"

    shown = recordings[:_RECORDINGS_SHOWN]
    rows = [(e["name"], moment(e, "start"), moment(e, "end"), duration(e["duration_s"])) for e in shown]
    print_table(("Recording", "Start", "End", "Duration"), rows, text_columns=3)
    if hidden := len(recordings) - len(shown):
        print_line(f"And {hidden:,} more. --json lists them all, and `inspect --recording NAME` shows one.")
    if zones := dict.fromkeys(each["timezone"] or "not stated" for each in recordings if each["start"]):
        print_line(f"Time zone: {listing(zones)}")


def print_model(summary: dict[str, Any]) -> None:
    settings = [f"{key}={value}" for key, value in summary["model"].items() if key != "name"]
    print_line(
        f"Model '{summary['model']['name']}'" + (f" ({listing(settings)})" if settings else ""), "bold"
    )
    print_line(f"Trained on {summary['trained_on']}, subjects {listing(summary['subjects'], 60)}")
    if summary["pretrained_on"]:
        print_line(f"With an encoder that was pretrained on {listing(summary['pretrained_on'])}")
    print_line(f"Classes: {listing(summary['labels'], 60)}")
    if summary["background"]:
        print_line(f"Unlabelled time was trained as: {summary['background']}")
    if durations := summary["durations_s"]:
        print_line(f"Usual seconds: {listing((f'{name} {each:g}' for name, each in durations.items()), 60)}")
    print_line(f"Window: {summary['window_s']:g} s, every {summary['step_s']:g} s")
    rows = [(*_sensor_cells(name, each), f"{each['rate_hz']:g}") for name, each in summary["sensors"].items()]
    print_table(("Sensor", "Kind", "Unit", "Channels", "Hz"), rows, text_columns=4)
    if summary["optional_sensors"] and not summary["any_placement"]:
        print_line("Any one of these sensors is enough.")
    for warning in summary["warnings"]:
        log.warning(warning)


def print_run(run: "Run") -> None:
    scores = run.scores
    print_table(
        ("Class", "Precision", "Recall", "F1", "Windows"),
        (
            (name, f"{each.precision:.1%}", f"{each.recall:.1%}", f"{each.f1:.1%}", f"{each.windows:,}")
            for name, each in scores.per_class.items()
            if each.windows
        ),
    )
    if scores.per_subject:
        print_table(
            ("Subject", "Accuracy", "Macro-F1", "Windows"),
            (
                (name, f"{each.accuracy:.1%}", f"{each.macro_f1:.1%}", f"{each.windows:,}")
                for name, each in scores.per_subject.items()
            ),
        )
    _print_timeline_scores(run)
    if curve := run.personalization:
        print_table(
            ("Shots", "Before", "After", "People", "Worse off"),
            (
                (
                    p["shots"],
                    *(f"{p[when]['accuracy']:.1%}" for when in ("before", "after")),
                    len(p["per_subject"]),
                    p["worse_off"],
                )
                for p in curve
            ),
            text_columns=0,
        )
    print_line()
    windows = counted(scores.windows, "window")
    print_line(f"Accuracy {scores.accuracy:.1%}, macro-F1 {scores.macro_f1:.1%}, on {windows}.", "bold")
    if events := run.events:
        how = "no smoothing" if run.smooth is None else f"--smooth {run.smooth}".removesuffix(".0")
        f1 = listing(f"{score:.1%} at {overlap}%" for overlap, score in events.segmental_f1.items())
        print_line(f"Timeline of {60 * events.hours:,.1f} minutes, {how}: segmental F1 {f1} overlap.")
    elif run.mixes_subjects:
        print_line("The timeline is not scored, as this protocol holds out no whole recordings.")
    if run.unlabelled_called:
        shares = run.unlabelled_called.items()
        called = listing((f"{name} {share:.0%}" for name, share in shares if share >= 0.005), 6)
        print_line(f"Unlabelled: {run.unlabelled_fraction:.1%} of the time. The model calls it: {called}.")
    print_line(f"Protocol {run.protocol}: {run.protocol_meaning}.")
    if run.command == "train":
        print_line(f"Model: {run.folds[0].model}")
    if run.report:
        print_line(f"Report: {run.report}")


def _print_timeline_scores(run: "Run") -> None:
    if run.unfamiliar is not None:
        print_table(("Label", "Unfamiliar"), [(name, f"{each:.1%}") for name, each in run.unfamiliar.items()])
    if run.events:
        print_table(
            ("Timeline", "Found", "Missed", "Fragmented", "False/hour", "Minutes", "Error"),
            (
                (
                    *(name, each.found, each.missed, each.fragmented),
                    *(f"{each.false_alarms_per_hour:.1f}", f"{each.true_minutes:.1f}"),
                    f"{each.minutes_error:+z.1f}",
                )
                for name, each in run.events.per_class.items()
            ),
        )


def print_finetuning(result: "Finetuning") -> None:
    windows = counted(sum(result.shots.values()), "window")
    print_line(f"Head {result.head}, from {windows} in all, in {result.seconds:.1f} s.")
    if result.before and result.after:
        rows = [
            (when, f"{scores.accuracy:.1%}", f"{scores.macro_f1:.1%}", f"{scores.windows:,}")
            for when, scores in (("Before", result.before), ("After", result.after))
        ]
        print_table(("", "Accuracy", "Macro-F1", "Windows"), rows)
    print_line(f"\nModel: {result.model}\nReport: {result.report}")


def print_encoder(summary: dict[str, Any]) -> None:
    print_line(f"An encoder, pretrained for {counted(summary['steps'], 'step')}", "bold")
    if summary["labels"]:
        print_line(f"Classes: {listing(summary['labels'], 60)}")
    print_line("It reads acceleration with gravity, and a gyroscope if there is one, wherever they are worn.")
    _print_corpus(summary["data"])


def _print_corpus(data: list[dict[str, Any]]) -> None:
    rows = [
        (each["name"], f"{each['hours']:.2f}", len(each["subjects"]), len(each["labels"])) for each in data
    ]
    print_table(("Data", "Hours", "Subjects", "Labels"), rows)


def print_pretraining(result: "Pretraining") -> None:
    _print_corpus(result.to_dict()["data"])
    loss = result.history[-1]["train/loss"]
    print_line(f"\n{counted(result.steps, 'step')} in {result.seconds:.0f} s. Last loss: {loss:.3f}.", "bold")
    print_line(f"Encoder: {result.encoder}\nTo build on it: har-dl train --set encoder={result.folder} ...")


def print_comparison(comparison: "Comparison") -> None:
    def shown(value: float | None, form: str) -> str:
        return "" if value is None else format(value, form)

    print_table(
        ("Variant", "Accuracy", "Macro-F1", "Spread", "kB", "Fit (s)", "Paired p"),
        (
            (
                row.name + (f" ({row.failed} failed)" if row.failed else ""),
                *(shown(value, ".1%") for value in (row.accuracy, row.macro_f1, row.std)),
                shown(row.bytes and row.bytes / 1000, ",.0f"),
                shown(row.fit_seconds, ".1f"),
                "" if row is comparison.best else shown(row.p_paired, ".3f"),
            )
            for row in comparison.rows
        ),
    )
    print_line(f"\n{comparison.verdict}", "bold")
    print_line(f"Protocol {comparison.protocol}: {comparison.protocol_meaning}.\nReport: {comparison.report}")


def print_study(study: "Study") -> None:
    from har_dl.results.study import BEST_NAME

    print_table(
        ("", "Settings", "Trial", f"Validation {study.metric}", "Weights"),
        (
            (
                title,
                study.describe(trial),
                trial.number,
                f"{trial.score:.1%}",
                f"{trial.weights or 0:,}",
            )
            for title, trial in (("Best", study.best), ("Simplest near it", study.simplest))
            if title == "Best" or trial.number != study.best.number
        ),
        text_columns=2,
    )
    print_line(f"\nTrials: {listing(f'{count} {state}' for state, count in study.counts.items())}.")
    if study.verdict:
        print_line(str(study.verdict))
    if test := study.test:
        mixed = ", which mixes subjects" if study.mixes_subjects else ""
        scores = f"accuracy {test['accuracy']:.1%}, macro-F1 {test['macro_f1']:.1%}"
        print_line(
            f"Test {scores}, on {counted(test['windows'], 'window')} (protocol {study.protocol}{mixed}).",
            "bold",
        )
    print_line(f"Model: {study.model}\nConfig: {study.folder / BEST_NAME}\nReport: {study.report}")


def print_time_per_activity(timelines: Sequence["Timeline"]) -> None:
    seconds: Counter[str] = Counter()
    for timeline in timelines:
        for start, end, activity, _ in timeline.segments:
            seconds[activity] += end - start  # type: ignore[assignment]
    rows = [
        (name, f"{spent / 60:.1f}", f"{spent / seconds.total():.1%}") for name, spent in seconds.most_common()
    ]
    print_table(("Activity", "Minutes", "Share"), rows)


def _sensor_cells(name: str, sensor: dict[str, Any]) -> tuple[str, ...]:
    return name, sensor["kind"], sensor["unit"], " ".join(sensor["channels"])


def _rates(sensor: dict[str, Any]) -> str:
    return " to ".join(dict.fromkeys(f"{sensor[key]:g}" for key in ("lowest_rate_hz", "highest_rate_hz")))
