"""A constructor's arguments as config keys, so that each default and each check lives once."""

import inspect
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from pydantic import PydanticSchemaGenerationError, TypeAdapter, create_model

from har_dl.config import Section
from har_dl.config_loading import validated

_PLAIN = (bool, int, float, str, list, tuple, type(None))


def checked_settings(maker: type, given: Mapping[str, Any], skip: Collection[str]) -> dict[str, Any]:
    """`given`, typed and checked, with the defaults added. An argument that JSON cannot hold is no key."""
    signature = inspect.signature(maker)
    with suppress(NameError):
        signature = inspect.signature(maker, eval_str=True)
    fields: dict[str, Any] = {}
    given = dict(given)
    for name, parameter in signature.parameters.items():
        required = parameter.default is parameter.empty
        if name in skip or parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        if not required and not _is_plain(parameter.default):
            continue
        kind = _type_of(parameter)
        if kind is Any and name in given:
            given[name] = _guessed(given[name])
        fields[name] = (kind, ... if required else parameter.default)
    schema = create_model("Settings", __base__=Section, **fields)
    return validated(schema, given, "model.").model_dump(mode="json")


def _is_plain(value: object) -> bool:
    return all(map(_is_plain, value)) if isinstance(value, list | tuple) else isinstance(value, _PLAIN)


def _type_of(parameter: inspect.Parameter) -> Any:
    if parameter.annotation is parameter.empty or isinstance(parameter.annotation, str):
        return str if isinstance(parameter.default, str) else Any
    try:
        TypeAdapter(parameter.annotation)
    except PydanticSchemaGenerationError:
        return Any
    return parameter.annotation


def _guessed(value: Any) -> Any:
    """A config leaves plain values as text. With no annotation to go by, they mean what they look like."""
    if isinstance(value, list | tuple):
        return [_guessed(each) for each in value]
    if isinstance(value, str):
        for number in (int, float):
            with suppress(ValueError):
                return number(value)
        if value.lower() in ("true", "false"):
            return value.lower() == "true"
    return value
