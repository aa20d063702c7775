"""Where a study lives, with named locks that a killed process gives up at once.

A running trial holds a lock, so a free one proves that its worker is gone: no heartbeat has to run out.
"""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Protocol

import optuna
from filelock import FileLock, Timeout
from optuna.pruners import BasePruner
from optuna.samplers import BaseSampler
from optuna.storages import BaseStorage, JournalStorage
from optuna.storages.journal import JournalFileBackend

from har_dl.config import SearchConfig
from har_dl.messages import HarError

JOURNAL_NAME = "journal.log"
STORAGE_VARIABLE = "HAR_DL_STORAGE"


class Backend(Protocol):
    """`address` is safe to show."""

    storage: BaseStorage
    address: str

    def hold(self, name: str) -> AbstractContextManager[object]: ...

    def is_held(self, name: str) -> bool: ...


def storage_url(search: SearchConfig) -> str | None:
    return search.storage or os.environ.get(STORAGE_VARIABLE) or None


def check_url(url: str | None) -> None:
    if url is not None and not url.startswith(("postgresql", "postgres:")):
        raise HarError(
            "--storage takes a URL such as postgresql://user@host/database. On one machine, leave it out: "
            "the study then lives in a journal file in its folder, which unlike SQLite is safe for workers."
        )


@contextmanager
def open_backend(url: str | None, folder: Path) -> Iterator[Backend]:
    if url is None:
        yield _Journal(folder)
        return
    from har_dl.studies.postgres import connected

    with connected(url) as backend:
        yield backend


def load_study(
    url: str | None, folder: Path, name: str, sampler: BaseSampler | None, pruner: BasePruner | None
) -> optuna.Study:
    """The study, for the user. A database's storage connects again whenever it is used."""
    with open_backend(url, folder) as backend:
        return optuna.load_study(study_name=name, storage=backend.storage, sampler=sampler, pruner=pruner)


class _Journal:
    def __init__(self, folder: Path) -> None:
        self._locks = folder / "locks"
        self._locks.mkdir(parents=True, exist_ok=True)
        file = folder / JOURNAL_NAME
        self.address = str(file)
        try:
            backend = JournalFileBackend(str(file), _AppendLock(file, self._locks / "journal"))  # type: ignore[arg-type]
            self.storage: BaseStorage = JournalStorage(backend)
        except (ValueError, KeyError) as error:
            raise HarError(f"The journal {file} is damaged ({error}). Remove its broken line.") from error

    def hold(self, name: str) -> FileLock:
        return FileLock(self._locks / name)

    def is_held(self, name: str) -> bool:
        try:
            with FileLock(self._locks / name, timeout=0):
                return False
        except Timeout:
            return True


class _AppendLock:
    """Optuna's own lock file outlives a killed process, and so does the half line that it was writing."""

    def __init__(self, journal: Path, lock: Path) -> None:
        self._journal = journal
        self._lock = FileLock(lock)

    def acquire(self) -> bool:
        self._lock.acquire(poll_interval=0.002)
        with self._journal.open("rb+") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
            if file.read() not in (b"", b"\n"):
                file.seek(0)
                file.truncate(file.read().rfind(b"\n") + 1)
        return True

    def release(self) -> None:
        self._lock.release()
