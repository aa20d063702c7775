"""A constructor's arguments as config keys, so that each default and each check lives once."""

import inspect
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Any

from pydantic import PydanticSchemaGenerationError, TypeAdapter, create_model

from har_dl.config import Section, split_at_commas
from har_dl.config_loading import validated

_PLAIN = (bool, int, float, str, list, tuple, type(None))


# Each setting's type, and its default or `...`.
Fields = dict[str, Any]


def setting_fields(maker: Callable[..., object], skip: Collection[str]) -> Fields:
    """An argument whose default JSON cannot hold is no key."""
    signature = inspect.signature(maker)
    with suppress(NameError):
        signature = inspect.signature(maker, eval_str=True)
    return {
        name: (_type_of(each), ... if each.default is each.empty else each.default)
        for name, each in signature.parameters.items()
        if name not in skip and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        if each.default is each.empty or _is_plain(each.default)
    }


def checked_settings(fields: Fields, given: Mapping[str, Any], partial: bool = False) -> dict[str, Any]:
    """`given`, typed and checked, with the defaults added."""
    fields = {
        name: each for name, each in fields.items() if not partial or each[1] is not ... or name in given
    }
    given = {
        name: _guessed(value, fields[name]) if name in fields else value for name, value in given.items()
    }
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


def _guessed(value: Any, field: tuple[Any, Any] = (Any, None)) -> Any:
    """A config leaves plain values as text. With no annotation to go by, they mean what they look like."""
    kind, default = field
    if isinstance(value, str) and isinstance(default, list | tuple):
        value = split_at_commas(value)
    if kind is not Any:
        return value
    if isinstance(value, list | tuple):
        return [_guessed(each) for each in value]
    if isinstance(value, str):
        for number in (int, float):
            with suppress(ValueError):
                return number(value)
        if value.lower() in ("true", "false"):
            return value.lower() == "true"
    return value
