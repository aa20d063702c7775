"""From a config and a command's arguments to one checked `Config`."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ParamSpec, TypeAlias, TypeVar

import numpy as np

from har_dl.config import Config, ReadingConfig
from har_dl.config_loading import flattened, full_key, load_config, plain
from har_dl.data.dataset import Dataset
from har_dl.experiments.plan import IN_MEMORY
from har_dl.files import StrPath
from har_dl.messages import HarError, argument, listing, log, unknown
from har_dl.models import own
from har_dl.sources.tables.step1_cells.frames import is_frame

if TYPE_CHECKING:
    import polars as pl

# pandas frames, which have no type here, count as `Any`.
Data: TypeAlias = "Dataset | StrPath | pl.DataFrame | Sequence[StrPath | pl.DataFrame] | Any"
ConfigSource = StrPath | Mapping[str, Any] | None
Subjects = str | int | Sequence[str | int] | np.ndarray
Integer = int | np.integer
Number = float | np.number

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

# The config key that each argument sets.
_KEYS = {
    "data": "data.source",
    "model": "model.name",
    **{name: name for name in ("protocol", "test_subjects", "folds", "epochs", "seed")},
    **{name: name for name in ("device", "devices", "out")},
    **{name: f"search.{name}" for name in ("trials", "hours", "workers", "storage", "sampler", "pruner")},
    **{name: f"data.{name}" for name in ReadingConfig.model_fields},
}


@dataclass(frozen=True)
class Request:
    """What a command was asked to do.

    `in_memory` is a Dataset or a list of frames, or None if the config names files. `stated` has each config
    key that the call itself set, with the name under which the caller set it.
    """

    config: Config
    in_memory: Dataset | list[Any] | None
    stated: dict[str, str]


def suggesting_arguments(command: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Answer a misspelt argument with the nearest one, which Python does only from 3.13 on."""
    known = list(inspect.signature(command).parameters)

    @functools.wraps(command)
    def checked(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Result:
        for name in kwargs:
            if name not in known:
                raise TypeError(f"{unknown('argument', name, known)} Config keys go in `settings`.")
        return command(*args, **kwargs)

    return checked


def request_from(arguments: Mapping[str, Any], schema: type[Config] = Config) -> Request:
    """Arguments override the config, and `settings` overrides them."""
    source, settings = arguments["config"], arguments["settings"] or {}
    if isinstance(data := arguments["data"], np.ndarray) and data.dtype.kind in "fiu":
        raise HarError("`data=` cannot be a bare array. Give it a rate and labels with har_dl.from_arrays.")
    if not isinstance(settings, Mapping):
        raise HarError('`settings=` takes a mapping of config keys, as in {"window.seconds": 4}.')
    given = {name: plain(arguments[name]) for name in _KEYS if arguments.get(name) is not None}
    if "data" not in given and _in_memory(source) is not None:
        source, given["data"] = None, source
    if (in_memory := _in_memory(given.get("data"))) is not None:
        given["data"] = IN_MEMORY
    if isinstance(given.get("model"), type):
        given["model"] = own.name_of_class(given["model"])

    flat = flattened(settings)
    names = {_KEYS[name]: argument(name) for name in given if _KEYS[name] not in flat}
    config = load_config(source, {_KEYS[name]: value for name, value in given.items()} | flat, names, schema)
    fixed = {*names, *(full_key(key) for key, value in settings.items() if value is not None)}
    stated = names | {key: f"the setting {key}" for key, value in flat.items() if value is not None}
    return Request(_with_fixed(config, fixed), in_memory, stated)


def _in_memory(data: Any) -> Dataset | list[Any] | None:
    if isinstance(data, Dataset):
        return data
    items = list(data) if isinstance(data, list | tuple) else [data]
    if any(isinstance(each, Dataset) for each in items):
        raise HarError("Give one Dataset. To join several, pass all their recordings to har_dl.Dataset.")
    return items if any(map(is_frame, items)) else None


def _with_fixed(config: Config, fixed: set[str]) -> Config:
    """The call overrides the config, so a key that it sets is no longer searched or varied."""
    space, vary, models = config.search.space, config.compare.vary, config.compare.models
    if overridden := [key for key in (*space, *vary) if full_key(key) in fixed]:
        log.info(f"Set for this call, and so not searched or varied: {listing(overridden)}.")
        config = config.updated("search", space={k: v for k, v in space.items() if k not in overridden})
        config = config.updated("compare", vary={k: v for k, v in vary.items() if k not in overridden})
    if models and "model.name" in fixed:
        name = config.model.name
        named = [each for each in models if name == (each if isinstance(each, str) else each.get("name"))]
        config = config.updated("compare", models=named or [name])
    return config
