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

RAM_VARIABLE = "HAR_DL_MAX_RAM_GB"

# The recordings, their resampled copy and the run's own needs must all fit.
_SHARE_OF_FREE_RAM = 0.4
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALIGNMENT = 64


def stated_bytes(variable: str) -> float | None:
    try:
        return float(text) * 1e9 if (text := os.environ.get(variable)) else None
    except ValueError:
        raise HarError(f"{variable} must be a number of gigabytes, not '{text}'.") from None


def fits_in_ram(size: float) -> bool:
    if (stated := stated_bytes(RAM_VARIABLE)) is not None:
        return size <= stated
    return size <= max(_SHARE_OF_FREE_RAM * free_ram(), 1e8)


def free_ram() -> int:
    free = psutil.virtual_memory().available
    for file in map(Path, _CONTAINER_LIMITS):
        if file.is_file() and (limit := file.read_text().strip()).isdecimal():
            free = min(free, int(limit) - psutil.Process().memory_info().rss)
    return free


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
