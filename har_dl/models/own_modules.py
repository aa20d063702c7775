"""The modules of users' networks, and whether their files have been edited since they were imported."""

import importlib.util
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from har_dl.models.code_digest import is_users_file


class _Loaded(NamedTuple):
    """`spec` is replaced whenever the module is imported or reloaded."""

    spec: object
    file: Path
    source: bytes | None

    def is_edited(self) -> bool:
        return _source(self.file) not in (self.source, None)


# Those that har_dl imported, which it may import again, and those that the user's program imported.
_OURS: dict[str, _Loaded] = {}
_THEIRS: dict[str, _Loaded] = {}


@contextmanager
def recording_imports() -> Iterator[None]:
    """Note the user's modules that are first imported inside the block."""
    before = set(sys.modules)
    try:
        yield
    finally:
        _OURS.update({name: loaded for name in set(sys.modules) - before if (loaded := _loaded(name))})


def forget_if_edited() -> list[str]:
    """If a module that har_dl imported was edited, forget all of them, as they may hold each other's code."""
    if not (edited := [each for each in _OURS.values() if each.is_edited()]):
        return []
    for each in edited:
        # Python would take its cached bytecode for an edit of equal size within the same second.
        with suppress(OSError):
            Path(importlib.util.cache_from_source(str(each.file))).unlink()
    forgotten = [name for name, each in _OURS.items() if _spec(name) is each.spec]
    for name in forgotten:
        del sys.modules[name]
        package, _, attribute = name.rpartition(".")
        with suppress(KeyError, AttributeError):
            delattr(sys.modules[package], attribute)
    _OURS.clear()
    return forgotten


def edited_but_not_reloaded(names: Iterable[str]) -> list[Path]:
    """The files of those modules that the user imported, and that changed after they were first seen here."""
    stale = []
    for name in sorted(set(names) - {*_OURS, "__main__"}):
        if (known := _THEIRS.get(name)) and known.spec is _spec(name):
            stale += [known.file] if known.is_edited() else []
        elif loaded := _loaded(name):
            _THEIRS[name] = loaded
    return stale


def _spec(name: str) -> object:
    return getattr(sys.modules.get(name), "__spec__", None)


def _loaded(name: str) -> _Loaded | None:
    file = getattr(_spec(name), "origin", None)
    if not (isinstance(file, str) and file.endswith(".py") and is_users_file(file)):
        return None
    return _Loaded(_spec(name), Path(file), _source(Path(file)))


def _source(file: Path) -> bytes | None:
    with suppress(OSError):
        return file.read_bytes()
    return None
