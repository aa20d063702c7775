"""The flags that say how to read files. Every command that reads data has them all."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from har_dl.messages import HarError

if TYPE_CHECKING:
    from har_dl.sources.options import ReadingOptions

    Reading = ReadingOptions
else:
    Reading = dict

NOTHING_STATED: Reading = {}

_FLAGS: dict[str, tuple[Any, str, str, str]] = {
    "format": (str, "--format", "NAME", "The data's format; see `har-dl list`."),
    "pattern": (str, "--pattern", "P", "Subjects and labels from paths, as in '{subject}/{label}_*'."),
    "labels": (str, "--labels", "FILE", "A table of start, end and label, or a labelling tool's export."),
    "rate": (float, "--rate", "HZ", "Sampling rate of files with no usable time column."),
    "units": (list[str], "--unit", "SENSOR=UNIT", "A unit, as in gyro=deg/s. May be repeated."),
    "columns": (
        list[str],
        "--columns",
        "NAMES",
        "All names, as in time,acc_x,acc_y,acc_z,-; or OLD=NEW, repeated.",
    ),
    "label_columns": (list[str], "--label-columns", "NAMES", "As --columns, for the file of labels."),
    "keep_null": (bool, "--keep-null", "", "Keep labels such as null and none as classes."),
    "drop_duplicates": (bool, "--drop-duplicates", "", "Leave out recordings that are copies of others."),
    "time_unit": (str, "--time-unit", "UNIT", "s, ms, us or ns."),
    "dates": (str, "--dates", "ORDER", "day-first or month-first."),
    "timezone": (str, "--timezone", "ZONE", "Where it was recorded, as in Europe/Berlin or +02:00."),
    "start": (str, "--start", "WHEN", "Dates a clock that has none, as in '2024-03-04 08:00'."),
    "sign": (str, "--sign", "NAME", "apple, if a phone face up reads -1 g; or android."),
    "encoding": (str, "--encoding", "NAME", "As in cp1250."),
    "separator": (str, "--separator", "S", "One of , ; | tab and space."),
    "decimal": (str, "--decimal", "MARK", "point or comma."),
    "header_line": (int, "--header-line", "N", "The header's line, or 0 for none."),
    "describe": (Path, "--describe", "FILE", "A YAML file of these options. Flags override it."),
}


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give `command` the flags in place of its parameter `reading`, which then gets their values."""
    parameters = dict(inspect.signature(command).parameters)
    if parameters.pop("reading", None) is None:
        return command

    @functools.wraps(command)
    def collecting(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in _FLAGS}
        command(
            reading=_options({name: each for name, each in given.items() if each is not None}), **arguments
        )

    for name, (kind, flag, metavar, text) in _FLAGS.items():
        option = Option(
            flag, metavar=metavar or None, help=text, rich_help_panel="Reading files (detected unless given)"
        )
        parameters[name] = inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
        )
    collecting.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
    collecting.__annotations__ = {name: each.annotation for name, each in parameters.items()}
    return collecting


def _options(given: dict[str, Any]) -> dict[str, Any]:
    from har_dl.sources.options import checked, described_in

    described = described_in(given.pop("describe")) if "describe" in given else {}
    if "units" in given:
        given["units"] = described.get("units", {}) | _pairs(given["units"], "--unit", "gyro=deg/s")
    for name, example in (("columns", "t=time"), ("label_columns", "Tier=label")):
        if given.get(name):
            given[name] = _column_names(given[name], _FLAGS[name][1], example)
    checked(given)
    return described | given


def _column_names(texts: list[str], flag: str, example: str) -> list[str] | dict[str, str]:
    parts = texts[0].split(",")
    if len(texts) == 1 and "=" not in texts[0]:
        return [each.strip() for each in parts]
    return _pairs(parts if len(texts) == 1 and all("=" in each for each in parts) else texts, flag, example)


def _pairs(assignments: list[str], flag: str, example: str) -> dict[str, str]:
    pairs = {}
    for assignment in assignments:
        key, _, value = assignment.rpartition("=")
        if not (key.strip() and value.strip()):
            raise HarError(f"Cannot read {flag} '{assignment}'. Write it as in {flag} {example}.")
        pairs[key.strip()] = value.strip()
    return pairs
