"""From a config and a command's arguments to one checked `Config`."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from har_dl.config import Config
from har_dl.config_loading import full_key, load_config
from har_dl.data.dataset import Dataset
from har_dl.files import StrPath
from har_dl.messages import listing, log, unknown
from har_dl.models import own
from har_dl.sources.reading import Sources

ConfigSource = StrPath | Mapping[str, Any] | None

_IN_MEMORY = "(a Dataset in memory)"


class Options(TypedDict, total=False):
    """The command line's flags. They override the config; `settings` is `--set` and overrides them."""

    data: Dataset | Sources | None
    model: str | type | None
    protocol: str | None
    test_subjects: Sequence[str] | None
    folds: int | None
    epochs: int | None
    seed: int | None
    device: str | None
    devices: int | None
    out: StrPath | None
    trials: int | None
    workers: int | None
    storage: str | None
    settings: Mapping[str, Any] | None


def config_from(source: ConfigSource, options: Options) -> Config:
    for name in options:
        if name not in Options.__annotations__:
            raise TypeError(
                f"{unknown('argument', name, Options.__annotations__)} Config keys go in `settings`."
            )
    flags: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    settings = flags.pop("settings", {})
    if isinstance(flags.get("data"), Dataset):
        flags["data"] = _IN_MEMORY
    if isinstance(flags.get("model"), type):
        flags["model"] = own.name_of_class(flags["model"])
    flags |= {f"search.{name}": flags.pop(name) for name in ("trials", "workers", "storage") if name in flags}
    overrides = {**flags, **settings}
    return _with_fixed(
        load_config(source, overrides),
        {full_key(key) for key, value in overrides.items() if value is not None},
    )


def _with_fixed(config: Config, fixed: set[str]) -> Config:
    """Flags override the config, so a key that one sets is no longer searched or varied."""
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
