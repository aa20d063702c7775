"""Writing an HDF5 file on a disk that may fill up.

HDF5 cannot close a file after a failed write, and crashes the process when it tries. So it never sees one.
"""

import io
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, BinaryIO

import h5py

# Raises if the writing has failed, or was interrupted. Call it every few megabytes.
Check = Callable[[], None]


def write_hdf5(path: Path, fill: Callable[[h5py.File, Check], None]) -> None:
    with path.open("rb+", buffering=0) as disk:
        shield = _Shield(disk)

        def write() -> None:
            with h5py.File(shield, "w") as file:
                fill(file, shield.check)
            shield.check()

        # In the main thread, Ctrl-C could be raised inside a write, and so fail it.
        with ThreadPoolExecutor(1) as thread:
            try:
                thread.submit(write).result()
            finally:
                shield.error = shield.error or InterruptedError()


class _Shield(io.RawIOBase):
    """From the first error on, it keeps what is written in memory, where HDF5 can still read it back."""

    def __init__(self, disk: BinaryIO) -> None:
        self.error: OSError | None = None
        self._disk = disk
        self._position = self._size = 0
        self._unwritten: list[tuple[int, bytes]] = []

    def check(self) -> None:
        if self.error:
            raise self.error

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def write(self, content: Any) -> int:
        whole = rest = memoryview(content).cast("B")
        try:
            self._disk.seek(self._position)
            while rest and not self.error:
                rest = rest[self._disk.write(rest) :]
        except OSError as error:
            self.error = error.with_traceback(None)  # whose frames would outlive HDF5's buffer
        if rest:
            self._unwritten.append((self._position, bytes(whole)))
        self._position += len(whole)
        self._size = max(self._size, self._position)
        return len(whole)

    def readinto(self, buffer: Any) -> int:
        target, start = memoryview(buffer).cast("B"), self._position
        self._disk.seek(start)
        target[:] = self._disk.read(len(target)).ljust(len(target), b"\0")
        for offset, content in self._unwritten:
            first, beyond = max(start, offset), min(start + len(target), offset + len(content))
            if first < beyond:
                target[first - start : beyond - start] = content[first - offset : beyond - offset]
        self._position += len(target)
        return len(target)

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        try:
            self._disk.truncate(self._size)
        except OSError as error:
            self.error = self.error or error
        return self._size
