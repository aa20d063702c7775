"""Finding a user's own `nn.Module` by name. Only a name that the user gives is ever imported."""

import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from torch import nn

from har_dl.config import ModelConfig
from har_dl.messages import HarError, listing, log, unknown
from har_dl.models import own_modules
from har_dl.models.code_digest import CodeWalk

# The classes that the user has named in this process.
_NAMED: dict[str, type[nn.Module]] = {}
# Names whose module was edited. They are still trusted, and are imported again when they are used.
_OUTDATED: set[str] = set()
# The code of each class that the running command uses, as it was when the command first asked.
_CODE: dict[type[nn.Module], str] = {}
# A network may change its own variables as it runs, as a counter or a cache does. That is no edit.
_BEFORE_RUNNING: dict[str, str] = {}


def is_own(name: str) -> bool:
    return ":" in name


def name_of_class(module: type) -> str:
    name = f"{module.__module__}:{module.__qualname__}"
    _NAMED[name] = _checked(module, name)
    return name


def classes_without_a_file() -> dict[str, type[nn.Module]]:
    """The named classes that another process may be unable to import, and so must be sent."""
    return {
        name: found for name, found in _NAMED.items() if name.startswith("__main__:") or "<locals>" in name
    }


def adopt(classes: dict[str, type[nn.Module]]) -> None:
    _NAMED.update(classes)


def absolute_name(name: str) -> str:
    """`name`, such that it means the same class from any folder."""
    place, _, class_name = name.rpartition(":")
    return f"{Path(place).expanduser().absolute()}:{class_name}" if place.endswith(".py") else name


def import_class(name: str) -> type[nn.Module]:
    """The class that `package.module:Class` or `file.py:Class` names."""
    name = absolute_name(name)
    if name not in _NAMED:
        place, _, class_name = name.rpartition(":")
        with own_modules.recording_imports():
            module = _import(place)
        if not hasattr(module, class_name):
            classes = [key for key, value in vars(module).items() if isinstance(value, type)]
            raise unknown(f"class in {place}:", class_name, classes)
        _NAMED[name] = _checked(getattr(module, class_name), name)
    return _NAMED[name]


@contextmanager
def using_current_code() -> Iterator[None]:
    """Surrounds a command. Edits count from its start, and never in the middle of it."""
    _take_up_edits()
    try:
        yield
    finally:
        while _CODE:
            network, before = _CODE.popitem()
            _BEFORE_RUNNING.setdefault(CodeWalk(network).digest, before)


def code_of(name: str) -> str:
    """A hash of the code that the network `name` runs, for the identity of work that can be resumed."""
    if (network := import_class(name)) not in _CODE:
        with own_modules.recording_imports():
            walk = CodeWalk(network)
        if stale := own_modules.edited_but_not_reloaded(walk.modules):
            log.warning(
                f"{listing(map(str, stale))} changed after your program imported it, so the old code still "
                "runs. Reload it with importlib.reload, or restart Python."
            )
        _CODE[network] = _BEFORE_RUNNING.get(walk.digest, walk.digest)
    return _CODE[network]


def functions_of(name: str) -> str:
    """Like `code_of`, without the variables, which differ between processes that run the same code."""
    return CodeWalk(import_class(name), values=False).digest


def _take_up_edits() -> None:
    forgotten = own_modules.forget_if_edited()
    for name, known in list(_NAMED.items()):
        place, _, class_name = name.rpartition(":")
        if _module_name(place) in forgotten:
            del _NAMED[name]
            _OUTDATED.add(name)
        # The user may have reloaded the module, or run a notebook's cell again.
        elif isinstance(now := getattr(sys.modules.get(_module_name(place)), class_name, known), type):
            _NAMED[name] = now if issubclass(now, nn.Module) else known


def vouched_for(saved: ModelConfig, given: str | type | None) -> ModelConfig:
    """A saved model's settings, with the class that the user gives for it or has already named."""
    if not is_own(saved.name):
        raise HarError(f"The model is a '{saved.name}', which this har_dl does not know. Upgrade har_dl.")
    if given is None and saved.name not in {*_NAMED, *_OUTDATED}:
        raise HarError(
            f"The model was trained with the user's own network '{saved.name}', and loading a model never "
            "runs code. If you trust that code, name it where you load the model: --network MODULE:CLASS."
        )
    if isinstance(given, str) and not _CODE:
        _take_up_edits()
    name = name_of_class(given) if isinstance(given, type) else given or saved.name
    if not is_own(name):
        raise HarError(f"Cannot read the network '{name}'. Write it as my_module:MyNet or my_file.py:MyNet.")
    return saved.model_copy(update={"name": absolute_name(name)})


def _checked(found: object, name: str) -> type[nn.Module]:
    if not (isinstance(found, type) and issubclass(found, nn.Module)):
        raise HarError(f"'{name}' is not a subclass of torch.nn.Module.")
    return found


def _module_name(place: str) -> str:
    return f"har_dl_own_{hashlib.sha256(place.encode()).hexdigest()[:12]}" if place.endswith(".py") else place


def _import(place: str) -> ModuleType:
    file = Path(place if place.endswith(".py") else f"{place.replace('.', '/')}.py")
    if place.endswith(".py") and not file.is_file():
        raise HarError(f"There is no Python file at {place}.")
    # As for a script, its neighbours can be imported. Last, so that they hide no installed package.
    folder = str(file.parent if place.endswith(".py") else Path.cwd())
    if folder not in sys.path:
        sys.path.append(folder)
    importlib.invalidate_caches()
    try:
        if not place.endswith(".py"):
            return importlib.import_module(place)
        if (alias := _module_name(place)) not in sys.modules:
            spec = importlib.util.spec_from_file_location(alias, file)
            assert spec and spec.loader
            sys.modules[alias] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[alias])
        return sys.modules[alias]
    except Exception as error:
        if place.endswith(".py"):
            sys.modules.pop(_module_name(place), None)
        raise HarError(
            f"Cannot import the network's module {place}: {type(error).__name__}: {error}"
        ) from error
