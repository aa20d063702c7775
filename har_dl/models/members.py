"""The config key `members`: several networks, each with settings of its own, as one model."""

from collections.abc import Mapping
from typing import Any

from har_dl.config import Config
from har_dl.config_loading import flattened, load_config
from har_dl.messages import HarError
from har_dl.models import own
from har_dl.models.registry import input_needs, is_classical, resolve_model, with_recipe

_OWN_SECTIONS = {"model", "epochs", "seed", "augment", "training"}
# These decide the windows, the refit and the pretrained view, of which a model has one.
_SHARED_TRAINING = {"fraction", "refit", "class_weights"}


def _may_differ(key: str) -> bool:
    section, _, leaf = key.partition(".")
    return section in _OWN_SECTIONS and not (section == "training" and leaf in _SHARED_TRAINING)


def shared_settings(config: Config) -> dict[str, Any]:
    """Those that must be the same for all members of one model."""
    settings = flattened(config.model_dump(mode="json", exclude={"search", "compare", "members"}))
    return {key: value for key, value in settings.items() if not _may_differ(key)}


def can_join(config: Config, member: Config) -> bool:
    """Whether a network fits into the model of `config`. Loading trusts one class of the user's at most."""
    names = own.absolute_name(config.model.name), own.absolute_name(member.model.name)
    if any(map(is_classical, names)) or (own.is_own(names[1]) and names[0] != names[1]):
        return False
    return input_needs(config.model) == input_needs(member.model)


def member_configs(config: Config) -> list[Config]:
    """A config for each network. Without `members`, that is `config` alone."""
    return [_member(config, entry, number) for number, entry in enumerate(config.members)] or [config]


def as_member(config: Config) -> dict[str, Any]:
    """An entry of `members` that states all that it may, so that it inherits none of it."""
    return config.model_dump(mode="json", include=_OWN_SECTIONS, exclude={"training": _SHARED_TRAINING})


def _member(config: Config, entry: Mapping[str, Any], number: int) -> Config:
    settings, title = flattened(entry), f"Entry {number + 1} of `members`"
    if shared := [key for key in settings if not _may_differ(key)]:
        raise HarError(f"{title} sets '{shared[0]}', which all members share. Set it outside `members`.")
    inherited = config.model_dump(exclude_unset=True, exclude={"members", "search", "compare"})
    if settings.get("model.name", config.model.name) != config.model.name:
        inherited.pop("model", None)
    try:
        member = with_recipe(load_config(inherited | {"seed": (config.seed + number) % 2**32}, settings))
        model = resolve_model(member.model)
    except HarError as error:
        raise HarError(f"{title}: {error}") from None
    if not can_join(config, member):
        raise HarError(
            f"{title} is a '{model.name}', which cannot be part of a '{config.model.name}' model. Members "
            "are networks that read the sensors at the same rates as model.name does, and a network of your "
            "own must be model.name too."
        )
    return member.model_copy(update={"model": model})
