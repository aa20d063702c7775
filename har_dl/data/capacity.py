"""How much more this process can hold, so that what cannot fit is refused before it is tried."""

import shutil
from typing import NamedTuple

import psutil

from har_dl.data.memory import RAM_VARIABLE, free_ram, stated_bytes
from har_dl.files import WriteError, cache_folder, writing
from har_dl.messages import HarError

# What Python and torch take by themselves.
_LIBRARIES = 5e8
# A small stated limit asks for the data to be mapped from disk, and is no bar to an ordinary network.
_LEAST_STATED_ROOM = 1e9


class Room(NamedTuple):
    """`limit` says what sets the `size`, in words that follow "is left"."""

    size: float
    limit: str

    def __str__(self) -> str:
        return f"{gigabytes(max(self.size, 0))} is left {self.limit}"


def gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"


def memory_room() -> Room:
    if (stated := stated_bytes(RAM_VARIABLE)) is None:
        ram = Room(free_ram(), f"of this machine's or container's RAM ({RAM_VARIABLE} overrides that)")
    else:
        ram = Room(max(stated - _LIBRARIES, _LEAST_STATED_ROOM), f"under {RAM_VARIABLE}")
    return min(ram, _address_room())


def check_room_for_streams(size: int, on_disk: bool) -> None:
    """Streams need not fit in RAM, but a mapped file takes address space too."""
    needs = f"The resampled data takes {gigabytes(size)}"
    if size > (room := _address_room()).size:
        raise HarError(f"{needs}, and {room}. Lower window.rate, or use less data.")
    if on_disk:
        with writing(folder := cache_folder()):
            folder.mkdir(parents=True, exist_ok=True)
        if size > (free := shutil.disk_usage(folder).free):
            raise WriteError(
                f"{needs}, which fits neither in memory nor in the {gigabytes(free)} free in {folder}. "
                "Lower window.rate, make room, or set HAR_DL_CACHE elsewhere."
            )


def _address_room() -> Room:
    process = psutil.Process()
    limit = process.rlimit(psutil.RLIMIT_AS)[0] if hasattr(process, "rlimit") else -1
    size = float("inf") if limit < 0 else limit - process.memory_info().vms
    return Room(size, "under the limit on address space (ulimit -v)")
