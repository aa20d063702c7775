"""Arrays too large for RAM, kept in a temporary file and mapped."""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray

from har_dl.files import WriteError, cache_folder
from har_dl.messages import HarError
from har_dl.processes import local_processes

RAM_VARIABLE = "HAR_DL_MAX_RAM_GB"

# The recordings, their resampled copy and the run's own needs must all fit.
_SHARE_OF_FREE_RAM = 0.4
_OWN_CGROUPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For cgroups v2 and v1: the files with a limit, and the entries of memory.stat that cannot be reclaimed.
_LIMIT_FILES = ("memory.max", "memory.high", "memory.limit_in_bytes")
_IN_USE = (("total_rss", "total_shmem"), ("anon", "shmem"))
_ALIGNMENT = 64


def stated_bytes(variable: str) -> float | None:
    try:
        return float(text) * 1e9 if (text := os.environ.get(variable)) else None
    except ValueError:
        raise HarError(f"{variable} must be a number of gigabytes, not '{text}'.") from None


def fits_in_ram(size: float) -> bool:
    if (stated := stated_bytes(RAM_VARIABLE)) is not None:
        return size <= stated
    return size <= max(_SHARE_OF_FREE_RAM * free_ram() / local_processes(), 1e8)


def free_ram() -> int:
    """Within every limit on this process. SLURM sets its own on the job, some levels above the task."""
    free = psutil.virtual_memory().available
    for group in _memory_cgroups():
        for name in _LIMIT_FILES:
            if (limit := _text_of(group / name).strip()).isdecimal():
                free = min(free, int(limit) - _in_use(group))
    return free


def _memory_cgroups() -> list[Path]:
    """This process's groups and all above them. In a container, only the root may be visible."""
    groups = [_CGROUPS, _CGROUPS / "memory"]
    for line in _text_of(_OWN_CGROUPS).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own = Path(path.lstrip("/"))
            groups += [_CGROUPS / controllers / each for each in (own, *own.parents)]
    return list(dict.fromkeys(groups))


def _in_use(group: Path) -> int:
    counts = dict(line.split()[:2] for line in _text_of(group / "memory.stat").splitlines())
    for names in _IN_USE:
        if names[0] in counts:
            return sum(int(counts.get(name, 0)) for name in names)
    return psutil.Process().memory_info().rss


def _text_of(file: Path) -> str:
    try:
        return file.read_text()
    except OSError:
        return ""


class Spool:
    """Append arrays, then map them. The file has no name, so no crash can leave it behind."""

    def __init__(self) -> None:
        # Not the system's temporary folder, which is often RAM itself.
        self._folder = cache_folder()
        self._folder.mkdir(parents=True, exist_ok=True)
        self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115

    def start_array(self) -> int:
        """The offset at which the next rows will lie."""
        self._file.write(bytes(-self._file.tell() % _ALIGNMENT))
        return self._file.tell()

    def append(self, rows: NDArray[Any]) -> None:
        try:
            self._file.write(np.ascontiguousarray(rows).data)
            self._file.flush()
        except OSError as error:
            raise WriteError(
                f"Cannot cache the data in {self._folder}: {error.strerror}. Set HAR_DL_CACHE elsewhere."
            ) from error

    def mapped(self) -> NDArray[np.uint8]:
        with self._file:
            return np.memmap(self._file, np.uint8, "r+") if self._file.tell() else np.empty(0, np.uint8)
