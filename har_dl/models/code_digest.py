"""A hash of the code that a user's network runs.

It is taken from the objects in memory and not from files, because a notebook has no file, and a file may
have changed since it was imported. So comments, and code that the network does not reach, do not count.
"""

import argparse
import dis
import enum
import functools
import hashlib
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import torch
from torch import nn

_PLAIN = (type(None), int, float, complex, str, bytes, range, PurePath, np.generic, torch.dtype, enum.Enum)
_NAMESPACES = (SimpleNamespace, argparse.Namespace)


def is_users_file(file: str | None) -> bool:
    """A notebook or a typed script has no file, and is the user's too."""
    if file is None or file.startswith("<"):
        return not (file or "").startswith("<frozen")
    return not _is_installed(file)


@functools.cache
def _is_installed(file: str) -> bool:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parents[1])]
    return any(Path(file).resolve().is_relative_to(Path(each).resolve()) for each in folders)


class CodeWalk:
    """Visits a class, its bases, and the user's functions, classes and values that they refer to.

    A library's objects count only by name. Without `values`, variables are left out. `digest` starts with
    the Python version, as bytecode differs between versions. `modules` are the user's that were reached.
    """

    def __init__(self, network: type, values: bool = True) -> None:
        self.modules: set[str] = set()
        self._hash, self._values = hashlib.sha256(), values
        # The network's own package is the user's even where it is installed.
        self._package = {network.__module__.partition(".")[0]} - {"torch", "har_dl"}
        self._seen: dict[int, tuple[int, object]] = {}
        self._names: set[str] = set()
        self._namespaces: list[object] = []
        self._visit(network)
        self._visit_namespaces()
        self.digest = f"{sys.implementation.cache_tag}:{self._hash.hexdigest()[:16]}"

    def _note(self, *facts: object) -> None:
        self._hash.update(repr(facts).encode())

    def _visit(self, value: Any) -> None:
        if isinstance(value, _PLAIN):
            if self._values:
                self._note(value)
        elif isinstance(value, list | tuple | set | frozenset | Mapping):
            if self._values:
                self._visit_container(value)
        elif id(value) in self._seen:
            self._note("again", self._seen[id(value)][0])
        elif self._values or isinstance(value, type | FunctionType | ModuleType | staticmethod | classmethod):
            self._seen[id(value)] = len(self._seen), value
            self._visit_object(value)

    def _visit_container(self, container: Any) -> None:
        if not isinstance(container, tuple | frozenset):
            if id(container) in self._seen:
                return
            self._seen[id(container)] = len(self._seen), container
        items = container.items() if isinstance(container, Mapping) else container
        self._note(len(items))
        for item in sorted(items, key=repr) if isinstance(container, set | frozenset) else list(items):
            self._visit(item)

    def _visit_object(self, value: Any) -> None:
        if isinstance(value, type):
            self._visit_class(value)
        elif isinstance(value, FunctionType):
            self._visit_function(value)
        elif isinstance(value, ModuleType) and not self._is_users(value.__name__):
            self._note(value.__name__)
        elif isinstance(value, (ModuleType, *_NAMESPACES)):
            self._namespaces.append(value)
        elif isinstance(value, staticmethod | classmethod):
            self._visit(value.__func__)
        elif isinstance(value, torch.Tensor):
            self._visit(value.detach().cpu().to_dense().to(torch.complex128).numpy())
        elif isinstance(value, np.ndarray) and value.dtype != object:
            self._note(value.shape, hashlib.sha256(value.tobytes()).digest())
        else:
            self._visit(type(value))
            self._visit(self._contents(value))

    def _contents(self, value: Any) -> Any:
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, functools.partial | functools.partialmethod):
            return value.func, value.args, value.keywords
        if isinstance(value, functools.cached_property):
            return value.func
        if isinstance(value, torch.jit.ScriptFunction):
            return value.code
        attributes = getattr(value, "__dict__", {})
        if isinstance(value, nn.Module) or self._is_users(type(value).__module__):
            slots = getattr(type(value), "__slots__", ())
            return dict(attributes), [getattr(value, name, None) for name in slots]
        # A library's function written in C, or its wrapper around one of the user's.
        return getattr(value, "__name__", None) if callable(value) else None, attributes.get("__wrapped__")

    def _visit_class(self, kind: type) -> None:
        if not self._is_users(kind.__module__):
            self._note(kind.__qualname__)
            return
        for base in kind.__bases__:
            self._visit(base)
        for name, member in sorted(vars(kind).items()):
            # Python adds dunder values of its own as a class is used.
            if not name.startswith("__") or isinstance(member, FunctionType | staticmethod | classmethod):
                if self._values:
                    self._note(name)
                self._visit(member)

    def _visit_function(self, function: FunctionType) -> None:
        code = function.__code__
        in_package = str(function.__globals__.get("__name__")).partition(".")[0] in self._package
        if not (in_package or is_users_file(code.co_filename)):
            self._note(function.__name__)
            self._visit(getattr(function, "__wrapped__", None))
            return
        self.modules.add(function.__module__)
        self._visit((function.__defaults__, function.__kwdefaults__))
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # an empty cell
                self._visit(cell.cell_contents)
        self._visit_code(code, function.__globals__)

    def _visit_code(self, code: CodeType, scope: dict[str, Any]) -> None:
        self._note(code.co_code, code.co_names, code.co_varnames)
        self._names.update(code.co_names)
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                self._visit_code(constant, scope)
            else:
                self._note(sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant)
        steps = [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]
        for place, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and not step.argval.startswith("__"):
                self._visit(scope.get(step.argval))
            elif step.opname == "IMPORT_NAME":
                self._visit_import(step.argval, steps[place - 2].argval, steps[place - 1].argval, scope)

    def _visit_import(self, name: str, level: int, names: Any, scope: dict[str, Any]) -> None:
        """An import inside a function has not run yet. The user's own module is imported now."""
        try:
            spec = None if level else importlib.util.find_spec(name.partition(".")[0])
            if not level and not (spec and (spec.name in self._package or _is_users_spec(spec))):
                return
            module = __import__(name, scope, None, names, level)
        except Exception:  # it may be optional, and if it is not, the training will say so
            return
        self._visit(module)

    def _visit_namespaces(self) -> None:
        """Of a module or of parsed arguments, only the attributes that the code names count."""
        done: set[tuple[int, str]] = set()
        while waiting := [
            (place, name)
            for place, namespace in enumerate(self._namespaces)
            for name in sorted(vars(namespace))
            if (place, name) not in done and self._is_named(name)
        ]:
            done.update(waiting)
            for place, name in waiting:
                self._visit(vars(self._namespaces[place])[name])

    def _is_named(self, name: str) -> bool:
        return not name.startswith("__") and bool({name, "getattr", "vars"} & self._names)

    def _is_users(self, name: str) -> bool:
        package = name.partition(".")[0]
        spec = getattr(sys.modules.get(package), "__spec__", None)
        if users := package in self._package or spec is None or _is_users_spec(spec):
            self.modules.add(name)
        return users


def _is_users_spec(spec: Any) -> bool:
    if spec.has_location:
        return is_users_file(spec.origin)
    return any(map(is_users_file, spec.submodule_search_locations or ()))
