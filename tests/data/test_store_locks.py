import errno
import fcntl
from contextlib import contextmanager
from pathlib import Path

import h5py
import pytest

import har_dl
from har_dl import HarError
from tests.generated import people


@contextmanager
def held_by_a_writer(path):
    with open(path, "rb") as file:  # noqa: PTH123
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def test_a_locked_store_is_not_called_damaged():
    har_dl.write_store(people(1), "s.h5")
    with held_by_a_writer("s.h5"), pytest.raises(HarError, match=r"^s.h5 is locked: another program"):
        har_dl.read("s.h5")


def test_another_programs_locked_file_is_not_replaced():
    h5py.File("theirs.h5", "w").close()
    with held_by_a_writer("theirs.h5"), pytest.raises(HarError, match="is locked"):
        har_dl.write_store(people(1), "theirs.h5")


def test_a_file_system_without_locks_holds_a_store(monkeypatch):
    begin = h5py.File.__init__

    def without_locks(self, name, mode=None, **options):
        if isinstance(name, str | Path) and options.get("locking") is not False:
            raise OSError(errno.ENOLCK, "Unable to open file (unable to lock file, errno = 37)")
        begin(self, name, mode or "r", **options)

    monkeypatch.setattr(h5py.File, "__init__", without_locks)
    har_dl.write_store(people(2), "s.h5")
    assert har_dl.read("s.h5").subjects == ["1", "2"]
