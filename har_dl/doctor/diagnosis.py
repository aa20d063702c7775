"""What the doctor finds, and the flags that follow from it."""

import math
import platform
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import torch

from har_dl.cores import usable_cores
from har_dl.devices import choose_device
from har_dl.devices.builds import gpu_of_the_driver
from har_dl.doctor.checks import Check, check_networks
from har_dl.doctor.timing import windows_a_second, windows_a_second_together
from har_dl.messages import HarError, collected_warnings, log, reason_of
from har_dl.training.precision import PRECISIONS

# Two timings of the same thing differ by some per cent.
_WORTH_A_FLAG = 1.15
_WORKERS = (2, 4)


@dataclass(frozen=True)
class Timing:
    """The default network with `key` set to `value`. With no key, all is at its default."""

    key: str | None = None
    value: str | int | None = None
    windows_per_second: float | None = None
    error: str | None = None


@dataclass(frozen=True)
class Diagnosis:
    machine: dict[str, Any]
    checks: list[Check]
    timings: list[Timing]
    warnings: list[str]

    @property
    def is_sound(self) -> bool:
        return not any([each.error for each in self.checks] + [each.error for each in self.timings[:1]])

    @property
    def flags(self) -> list[str]:
        """For one fit. Each option was timed alone, so only the best is named."""
        if not self.is_sound:
            return [] if self.machine["device"] == "cpu" else ["--device", "cpu"]
        best = self._best([each for each in self.timings if each.key != "workers"])
        return [
            "--device",
            self.machine["device"],
            *(["--set", f"{best.key}={best.value}"] if best.key else []),
        ]

    @property
    def workers(self) -> int:
        """For many fits at once, over all the machine's GPUs."""
        best = self._best([each for each in self.timings if each.key == "workers"])
        return int(best.value or 1) * max(self.machine["gpus"], 1) if self.is_sound else 1

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"sound": self.is_sound, "flags": self.flags, "workers": self.workers}

    def _best(self, candidates: list[Timing]) -> Timing:
        best = self.timings[0] if self.timings else Timing()
        for each in candidates:
            if (each.windows_per_second or 0) > _WORTH_A_FLAG * (best.windows_per_second or math.inf):
                best = each
        return best


def diagnose(name: str, seconds: float, compiles: bool | None, most_workers: int) -> Diagnosis:
    """`compiles` is left to the device if None: on a CPU, compiling takes longer than all the rest."""
    if not 0 < seconds < math.inf:
        raise HarError(f"The seconds for each timing must be above 0, not {seconds:g}.")
    with collected_warnings() as warnings:
        device = choose_device(name)
        log.info(f"Checking the networks on {device}.")
        checks, timings = check_networks(device), []
        if not any(each.error for each in checks):
            shown = "mps" if device.type == "mps" else str(device)
            timings = _timings(
                shown, seconds, device.type == "cuda" if compiles is None else compiles, most_workers
            )
    return Diagnosis(_machine(device, name), checks, timings, warnings)


def _timings(device: str, seconds: float, compiles: bool, most_workers: int) -> list[Timing]:
    on_cuda = device.startswith("cuda")
    # Without CUDA, "32" is the same as "auto", and fp16 is not worth its scaling.
    options = [
        ("training.precision", each) for each in PRECISIONS if each == "bf16" or (on_cuda and each != "auto")
    ]
    options += [("training.cuda_graph", "true")] if on_cuda else []
    options += [("training.compile", "true")] if compiles else []
    timings = [_timing(None, None, partial(windows_a_second, device, {}, seconds))]
    for key, value in options:
        timings.append(_timing(key, value, partial(windows_a_second, device, {key: value}, seconds)))
    # Each worker needs a core, also to feed a GPU.
    for count in (each for each in _WORKERS if each <= min(most_workers, usable_cores())):
        timings.append(_timing("workers", count, partial(windows_a_second_together, device, count, seconds)))
    return timings


def _timing(key: str | None, value: str | int | None, measure: Callable[[], float]) -> Timing:
    log.info(f"Timing {key}={value}." if key else "Timing the defaults.")
    try:
        return Timing(key, value, round(measure(), 1))
    except Exception as error:
        return Timing(key, value, error=reason_of(error).partition("\n")[0])


def _machine(device: torch.device, asked: str) -> dict[str, Any]:
    facts: dict[str, Any] = {
        "device": device.type,
        "name": f"{platform.machine()} {'GPU' if device.type == 'mps' else 'CPU'}",
        "gpus": int(device.type == "mps"),
        "cores": usable_cores(),
        "torch": torch.__version__,
        "cuda": torch.version.cuda,
        "driver": (gpu := gpu_of_the_driver()) and gpu.driver,
    }
    if device.type == "cuda":
        named = ":" in asked
        facts |= {
            "device": str(device) if named else "cuda",
            "name": torch.cuda.get_device_name(device),
            "gpus": 1 if named else torch.cuda.device_count(),
            "capability": "{}.{}".format(*torch.cuda.get_device_capability(device)),
        }
    return facts
