"""Importing torch and Lightning quickly, which is most of a short command's time."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

_SIGNAL = "scipy.signal"
_owns_the_process = False


def own_the_process() -> None:
    """Say that this process runs one command and no caller's program, which allows two more savings."""
    global _owns_the_process
    _owns_the_process = True


@contextmanager
def quick_imports() -> Iterator[None]:
    """The garbage collector would walk the modules' objects again and again, and find them all alive."""
    collects, loaded = gc.isenabled(), len(sys.modules)
    gc.disable()
    try:
        if _owns_the_process and _SIGNAL not in sys.modules:
            with _scipy_signal_deferred():
                yield
        else:
            yield
    finally:
        if _owns_the_process and len(sys.modules) > loaded:
            gc.freeze()  # or each later collection would walk them, and the exit several times
        if collects:
            gc.enable()


@contextmanager
def _scipy_signal_deferred() -> Iterator[None]:
    """torchmetrics imports scipy.signal, and so most of scipy, only to see that it has a `hamming`."""
    import scipy

    def withdraw() -> None:
        if sys.modules.get(_SIGNAL) is deferred:
            del sys.modules[_SIGNAL], vars(scipy)["signal"]

    def real(name: str) -> Any:
        if name.startswith("__") and name != "__path__":  # `inspect` asks every module for such names
            raise AttributeError(name)
        withdraw()
        return getattr(import_module(_SIGNAL), name)

    deferred = ModuleType(_SIGNAL)
    vars(deferred).update(__getattr__=real, hamming=lambda *a, **k: real("windows").hamming(*a, **k))
    sys.modules[_SIGNAL] = vars(scipy)["signal"] = deferred
    try:
        yield
    finally:
        withdraw()
