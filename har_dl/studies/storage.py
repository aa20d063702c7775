"""Where a study lives, with named locks that a killed process gives up at once.

A running trial holds a lock, so a free one proves that its worker is gone: no heartbeat has to run out.
"""

import json
import os
from collections.abc import Generator, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, Protocol

import optuna
from filelock import FileLock, Timeout
from optuna.pruners import BasePruner
from optuna.samplers import BaseSampler
from optuna.storages import BaseStorage, JournalStorage
from optuna.storages.journal import JournalFileBackend

from har_dl.config import SearchConfig
from har_dl.files import writing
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
        file = folder / JOURNAL_NAME
        self.address = str(file)
        with writing(file):
            self._locks.mkdir(parents=True, exist_ok=True)
            backend = _JournalFile(file, self._locks / "journal")
        _check_lines(file)
        try:
            self.storage: BaseStorage = JournalStorage(backend)
        except (ValueError, LookupError, TypeError, AssertionError) as error:
            raise _damaged(file, backend.line) from error

    def hold(self, name: str) -> FileLock:
        return FileLock(self._locks / name)

    def is_held(self, name: str) -> bool:
        try:
            with FileLock(self._locks / name, timeout=0):
                return False
        except Timeout:
            return True


class _JournalFile(JournalFileBackend):
    """`line` is the one that was last handed to Optuna."""

    def __init__(self, file: Path, lock: Path) -> None:
        super().__init__(str(file), _AppendLock(file, lock))  # type: ignore[arg-type]
        self._file, self.line = file, 0

    def read_logs(self, log_number_from: int) -> Generator[dict[str, Any], None, None]:
        for self.line, entry in enumerate(super().read_logs(log_number_from), log_number_from + 1):
            yield entry

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        with writing(self._file):
            super().append_logs(logs)


def _check_lines(file: Path) -> None:
    """Optuna names no line, and overlooks a broken last one until it has written another."""
    with file.open("rb") as lines:
        for number, line in enumerate(lines, start=1):
            if not line.endswith(b"\n"):
                return  # it is being written, or the next writer removes it
            try:
                json.loads(line)
            except ValueError as error:
                raise _damaged(file, number) from error


def _damaged(file: Path, line: int) -> HarError:
    # Trials are numbered by their place in the journal, so a gap would mix up the later ones.
    return HarError(
        f"The journal {file} is damaged at line {line}. Mend that line, or delete it and all lines after "
        "it, whose trials then run again."
    )


class _AppendLock:
    """Optuna's own lock file outlives a killed process, and so does the half line that it was writing."""

    def __init__(self, journal: Path, lock: Path) -> None:
        self._journal = journal
        self._lock = FileLock(lock)

    def acquire(self) -> bool:
        self._lock.acquire(poll_interval=0.002)
        try:
            with self._journal.open("rb+") as file:
                file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
                if file.read() not in (b"", b"\n"):
                    file.seek(0)
                    file.truncate(file.read().rfind(b"\n") + 1)
        except BaseException:
            self._lock.release()
            raise
        return True

    def release(self) -> None:
        self._lock.release()
