"""The hidden file that is written before it gets its real name, and clearing those of killed processes.

Its writer holds a lock beside it, which a killed process gives up at once. The lock is a file of its own
because on a Windows share a lock also bars its holder's other handles from writing.
"""

import re
import secrets
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_NAME = re.compile(r"(?P<stem>\.(?P<target>.+)\.[0-9a-f]{8})(-lock)?\.partial", re.DOTALL)
_LONGEST_TARGET = 100
# A file without its lock, or the reverse, may be about to get it. The first release took no lock at all.
_GRACE_SECONDS = 600


def is_partial(path: Path) -> bool:
    return _NAME.fullmatch(path.name) is not None


@contextmanager
def partial_beside(target: Path) -> Iterator[Path]:
    """A new, empty file that is gone when the block ends."""
    from filelock import FileLock  # slow to import

    name = target.name[:_LONGEST_TARGET]
    clear_abandoned(target.parent, name)
    partial, lock = _pair(target.parent, f".{name}.{secrets.token_hex(4)}")
    with ExitStack() as stack:
        stack.callback(_remove, partial, lock)
        with suppress(OSError, NotImplementedError):  # a file system without locks can still be written
            stack.enter_context(FileLock(lock, timeout=0))
        partial.touch()
        yield partial


def clear_abandoned(folder: Path, target: str | None = None) -> None:
    """Remove the partial files that no process is writing.

    With `target`, the folder is shared with other programs, and a file with no lock must be that one's.
    """
    from filelock import FileLock

    for file in list(folder.glob(".*.partial")):
        if not (name := _NAME.fullmatch(file.name)):
            continue
        partial, lock = _pair(folder, name["stem"])
        with suppress(OSError, NotImplementedError):  # held, already gone, or another user's
            if not (partial.exists() and lock.exists()):
                ours = file == lock or target in (None, name["target"])
                if not ours or time.time() - file.stat().st_mtime < _GRACE_SECONDS:
                    continue
            with FileLock(lock, timeout=0):
                _remove(partial)
            _remove(lock)


def _pair(folder: Path, stem: str) -> tuple[Path, Path]:
    return folder / f"{stem}.partial", folder / f"{stem}-lock.partial"


def _remove(*files: Path) -> None:
    for file in files:
        with suppress(OSError):
            file.unlink()
