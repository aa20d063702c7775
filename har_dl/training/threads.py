"""The number of threads that train on the CPU. Threads that lack a core each spin for one another."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import psutil
import torch

from har_dl import cores
from har_dl.files import read_json, write_json
from har_dl.messages import HarError, counted, log

_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS")
_SETTLED = ContextVar("threads_are_settled", default=False)


def threads_are_stated() -> bool:
    """Whether the user has set their number. torch shows that only by one other than its own default."""
    return any(map(os.environ.get, _VARIABLES)) or torch.get_num_threads() not in _torchs_defaults()


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Nothing inside the block chooses another number."""
    before, token = torch.get_num_threads(), _SETTLED.set(True)
    try:
        if count != before:
            torch.set_num_threads(count)
        yield
    finally:
        _SETTLED.reset(token)
        if count != before:
            torch.set_num_threads(before)


@contextmanager
def fitting_threads(device: torch.device, record: Path | None = None) -> Iterator[None]:
    """As many threads as have a core, chosen once for the whole block, as rounding depends on their number.

    For that reason too, a run that is resumed takes the number from its `record`.
    """
    count = usual = torch.get_num_threads()
    if device.type == "cpu" and not _SETTLED.get() and not threads_are_stated():
        most = min(usual, cores.usable_cores())
        if earlier := _recorded(record):
            count, reason = min(most, earlier), "the interrupted run did"
        else:
            count, reason = min(most, cores.free_cores()), "the other cores are busy"
            if record:
                write_json(record, {"threads": count})
        if count < usual:
            reason = reason if count < most else "this process has a CPU quota"
            log.info(f"Using {counted(count, 'thread')}, as {reason}. OMP_NUM_THREADS sets another number.")
    with using_threads(count):
        yield


def _recorded(record: Path | None) -> int | None:
    with suppress(HarError, KeyError, TypeError, ValueError):
        if record and record.exists():
            return max(1, int(read_json(record)["threads"]))
    return None


def _torchs_defaults() -> set[int]:
    """By its build, torch takes one thread for each allowed CPU or for each physical core."""
    cpus, physical = cores.allowed_cpus(), psutil.cpu_count(logical=False) or 1
    counts = {len(cpus), physical}
    with suppress(OSError):
        siblings = (Path(f"/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list") for cpu in cpus)
        counts.add(len({file.read_text() for file in siblings}))
    return counts
