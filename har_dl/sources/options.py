"""How to read files: what the user states, and what a saved model adds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypedDict, cast

from har_dl.config import ReadingConfig
from har_dl.config_loading import plain, read_yaml, validated
from har_dl.files import StrPath
from har_dl.messages import argument, unknown


class ReadingOptions(TypedDict, total=False):
    """The keys of `ReadingConfig`, as keyword arguments."""

    format: str | None
    rate: float | None
    units: Mapping[str, str] | None
    pattern: str | None
    labels: StrPath | None
    columns: Mapping[str, str] | Sequence[str] | None
    label_columns: Mapping[str, str] | Sequence[str] | None
    time_unit: str | None
    dates: str | None
    timezone: str | None
    start: str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    header_line: int | None
    sign: str | None
    drop_duplicates: bool | None
    keep_null: bool | None


class Trained(NamedTuple):
    kind: str
    unit: str


@dataclass(frozen=True)
class Expectation:
    """How a model's training files were read. Where a file is unclear, it is read the same way."""

    sensors: Mapping[str, Trained] = field(default_factory=dict)
    labels: Sequence[str] = ()


def checked(options: Mapping[str, Any]) -> ReadingConfig:
    for name in options:
        if name not in ReadingConfig.model_fields:
            raise TypeError(str(unknown("argument", name, ReadingConfig.model_fields)))
    given = {key: _plain(each) for key, each in options.items() if each is not None}
    return validated(ReadingConfig, given, names={key: argument(key) for key in given})


def reading_options(arguments: Mapping[str, Any]) -> ReadingOptions:
    """Those among a function's `locals()`. Public functions spell them out, for editors to show."""
    return cast(ReadingOptions, {name: arguments[name] for name in ReadingConfig.model_fields})


def _plain(value: Any) -> Any:
    """numpy's arrays and scalars and pandas' indexes have `tolist`."""
    return plain(value.tolist() if hasattr(value, "tolist") else value)


def described_in(file: Path) -> dict[str, Any]:
    """The options in a YAML file. A file of labels that it names lies beside it."""
    given = {key: value for key, value in read_yaml(file).items() if value is not None}
    options = validated(ReadingConfig, given).model_dump(exclude_unset=True)
    if "labels" in options:
        options["labels"] = str(file.parent / Path(options["labels"]).expanduser())
    return options
