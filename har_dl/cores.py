"""How many cores this process may use, and how many of them other programs leave free."""

import math
import os
import time
from contextlib import suppress
from pathlib import Path

import psutil

_OWN_CGROUPS, _CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_SECONDS_TO_WATCH = 0.2


def allowed_cpus() -> set[int]:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))


def usable_cores() -> int:
    """Those that it is allowed on, or fewer under the CPU quota of a container or a job."""
    return max(1, int(min([len(allowed_cpus()), *_quotas()]) + 0.25))


def free_cores() -> int:
    """Those of the allowed cores that nobody else keeps busy. On a quiet machine it answers at once."""
    cpus = allowed_cpus()
    if len(cpus) == 1 or not _others_may_run():
        return len(cpus)
    before, own, began = _busy_seconds(cpus), time.process_time(), time.monotonic()
    time.sleep(_SECONDS_TO_WATCH)
    others = _busy_seconds(cpus) - before - (time.process_time() - own)
    return max(1, len(cpus) - max(0, round(others / (time.monotonic() - began))))


def _others_may_run() -> bool:
    with suppress(OSError, ValueError, IndexError):
        # The fourth field begins with the number of threads that run now, of which this is one.
        return int(Path("/proc/loadavg").read_text().split()[3].partition("/")[0]) > 1
    return True


def _busy_seconds(cpus: set[int]) -> float:
    """Without niced processes, which give way."""
    return sum(each.user + each.system for cpu, each in enumerate(psutil.cpu_times(True)) if cpu in cpus)


def _quotas() -> list[float]:
    """In cores, for the process's own cgroup and for each one above it."""
    try:
        entries = [line.split(":", 2) for line in _OWN_CGROUPS.read_text().splitlines()]
    except OSError:
        return []
    quotas = []
    for _, controllers, path in entries:
        if not controllers or "cpu" in controllers.split(","):
            own = Path(path.lstrip("/"))
            quotas += [_quota_of(_CGROUP_ROOT / controllers / each) for each in (own, *own.parents)]
    return quotas


def _quota_of(cgroup: Path) -> float:
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # no quota is "max" in version 2, and -1 in version 1
            quota, period = (int(word) for name in names for word in (cgroup / name).read_text().split())
            if quota > 0:
                return quota / period
    return math.inf
