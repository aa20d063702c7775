"""A disk that fills up at a chosen write. The system itself fails the writes, by a limit on file size."""

import errno
import os
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

resource = pytest.importorskip("resource")

_watchers = []
sys.addaudithook(lambda event, given: _watchers and _watchers[0](event, given))


@contextmanager
def size_limit(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@contextmanager
def filling_up(folder, at, when_full):
    """Write number `at` under `folder` fails, and all after it. Yields the writes up to that one.

    A write is a new folder, or a file opened to be filled or appended to.
    """
    writes, root = [], str(Path(folder).absolute())
    most = resource.getrlimit(resource.RLIMIT_FSIZE)

    def watch(event, given):
        if event not in ("open", "os.mkdir") or isinstance(given[0], int):
            return
        path = Path(os.fsdecode(given[0])).absolute()
        if not str(path).startswith(root):
            return
        if event == "os.mkdir":
            counts = path.parent.exists() and not path.exists()
        else:
            counts = bool(mode := given[1]) and (
                mode[0] in "wax" or ("+" in mode and not path.stat().st_size)
            )
        if counts and len(writes) <= at:
            writes.append(path)
            if len(writes) > at:
                when_full()
                # A few bytes more, so that the write is cut short.
                room = 7 + (path.stat().st_size if path.is_file() else 0)
                resource.setrlimit(resource.RLIMIT_FSIZE, (room, most[1]))
        if counts and len(writes) > at and event == "os.mkdir":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))

    with size_limit(most[0]):
        _watchers.append(watch)
        try:
            yield writes
        finally:
            _watchers.clear()
