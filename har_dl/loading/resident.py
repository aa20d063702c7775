"""Windows within a device's reach: on it if they fit, and otherwise fetched ahead from the host."""

import math
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
import torch
from torch import Tensor

from har_dl.data.memory import stated_bytes
from har_dl.messages import log
from har_dl.processes import local_processes
from har_dl.windowing.windows import Windows

# From the starts of some windows to those windows.
Gather = Callable[[Tensor], Tensor]

DEVICE_VARIABLE = "HAR_DL_MAX_DEVICE_GB"

# The rest is for the network, its activations and the validation data.
_SHARE_OF_FREE_MEMORY = 0.5
_BATCHES_AHEAD = 3

_Key = tuple[int, torch.device]

# Windows over the same flat array share one copy of it, which leaves the device with the last of them.
_UPLOADED: weakref.WeakValueDictionary[_Key, Tensor] = weakref.WeakValueDictionary()
_KEPT: ContextVar[dict[_Key, Tensor] | None] = ContextVar("kept", default=None)


@contextmanager
def keeping_streams() -> Iterator[None]:
    """Inside the block an array stays on its device while it lives, so a study's trials share one copy."""
    kept: dict[_Key, Tensor] = {}
    token = _KEPT.set(kept)
    try:
        yield
    finally:
        _KEPT.reset(token)
        kept.clear()


def place(windows: Windows, device: torch.device) -> "DeviceWindows":
    arrays = windows.streams.values.values()
    size = sum(array.nbytes for array in arrays if (id(array), device) not in _UPLOADED)
    room = stated_bytes(DEVICE_VARIABLE)
    if room is None and device.type == "cuda":
        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        sharers = math.ceil(local_processes() / torch.cuda.device_count())
        room = _SHARE_OF_FREE_MEMORY * (torch.cuda.mem_get_info(device)[0] / sharers + cached)
    too_large = room is not None and size > room
    if too_large:
        log.info(f"The streams ({size / 1e9:.3g} GB) stay in host memory, and are fetched ahead to {device}.")
    on_disk = any(isinstance(array, np.memmap) for array in arrays)
    return (HostWindows if too_large or on_disk else DeviceWindows)(windows, device)


class DeviceWindows:
    """The flat streams and the window index as tensors. On the CPU they share the arrays' memory."""

    def __init__(self, windows: Windows, device: torch.device) -> None:
        self.spec = windows.streams.spec
        self.device = device
        self.lengths = [length for length, _ in self.spec.shapes.values()]
        self._arrays = windows.streams.values
        self.streams = self._streams()
        self.starts, self.earliest, self.latest, self.labels = (
            torch.from_numpy(column).to(device)
            for column in (windows.starts, windows.earliest, windows.latest, windows.labels)
        )

    def __len__(self) -> int:
        return len(self.labels)

    def release(self) -> None:
        """Give up the streams until they are next needed.

        A Trainer is a reference cycle, and would hold them until the garbage collector happens to run.
        """
        self.streams = {}

    def gather(self, starts: Tensor) -> dict[str, Tensor]:
        """The windows at `starts`, which is `[batch, sensors]`."""
        return self._gathered(self._sources(), starts.unbind(dim=1))

    def fetch(self, starts: Tensor, batch_size: int) -> Iterator[dict[str, Tensor]]:
        sources, columns = self._sources(), starts.T.contiguous().unbind()
        batches = zip(*(column.split(batch_size) for column in columns), strict=True)
        return (self._gathered(sources, offsets) for offsets in batches)

    def _sources(self) -> dict[str, Gather]:
        self.streams = self.streams or self._streams()
        parts = zip(self.streams.items(), self.lengths, strict=True)
        return {
            name: (by_blocks if stream.is_cpu else by_rows)(stream, length)
            for (name, stream), length in parts
        }

    @staticmethod
    def _gathered(sources: dict[str, Gather], starts: Iterable[Tensor]) -> dict[str, Tensor]:
        return {
            name: gather(offsets) for (name, gather), offsets in zip(sources.items(), starts, strict=True)
        }

    def _streams(self) -> dict[str, Tensor]:
        return {name: self._stream(array) for name, array in self._arrays.items()}

    def _stream(self, array: np.ndarray) -> Tensor:
        if self.device.type == "cpu":
            return torch.from_numpy(array)
        key = id(array), self.device
        if (stream := _UPLOADED.get(key)) is None:
            with torch.inference_mode(False):
                stream = _UPLOADED[key] = torch.from_numpy(array).to(self.device)
            # Another array may get the same id.
            weakref.finalize(array, _UPLOADED.pop, key, None)
        if (kept := _KEPT.get()) is not None and key not in kept:
            kept[key] = stream
            weakref.finalize(array, kept.pop, key, None)
        return stream


class HostWindows(DeviceWindows):
    """Only the index is on the device. A thread gathers the next batches and copies them over."""

    def fetch(self, starts: Tensor, batch_size: int) -> Iterator[dict[str, Tensor]]:
        copying = torch.cuda.Stream(self.device) if self.device.type == "cuda" else None
        ahead: deque[Future[tuple[dict[str, Tensor], torch.cuda.Event | None]]] = deque()
        with ThreadPoolExecutor(1) as worker:
            for batch in starts.cpu().split(batch_size):
                ahead.append(worker.submit(self._send, batch, copying))
                if len(ahead) > _BATCHES_AHEAD:
                    yield self._receive(*ahead.popleft().result())
            while ahead:
                yield self._receive(*ahead.popleft().result())

    def _stream(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(array)

    def _send(
        self, starts: Tensor, copying: torch.cuda.Stream | None
    ) -> tuple[dict[str, Tensor], torch.cuda.Event | None]:
        gathered = self.gather(starts)
        if copying is None:
            return {name: each.to(self.device) for name, each in gathered.items()}, None
        with torch.cuda.device(self.device), torch.cuda.stream(copying):
            sent = {
                name: each.pin_memory().to(self.device, non_blocking=True) for name, each in gathered.items()
            }
            return sent, copying.record_event()

    def _receive(self, inputs: dict[str, Tensor], arrived: torch.cuda.Event | None) -> dict[str, Tensor]:
        if arrived is not None:
            computing = torch.cuda.current_stream(self.device)
            computing.wait_event(arrived)
            for tensor in inputs.values():
                # Or the copying stream could reuse this memory while the step still reads it.
                tensor.record_stream(computing)
        return inputs


def by_blocks(stream: Tensor, length: int) -> Gather:
    """One block copy per window, from a view in which each row is a whole window."""
    samples, channels = stream.shape
    overlapping = stream.as_strided((max(samples - length + 1, 0), length * channels), (channels, 1))
    return lambda starts: overlapping.index_select(0, starts).view(-1, length, channels)


def by_rows(stream: Tensor, length: int) -> Gather:
    """The same without the overlapping view, which an accelerator's backend is free to copy out whole."""
    steps = torch.arange(length, device=stream.device)
    return lambda starts: stream.index_select(0, (starts[:, None] + steps).view(-1)).view(
        -1, length, stream.shape[1]
    )
