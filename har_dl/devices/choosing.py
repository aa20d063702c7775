"""Choosing the device, and saying why one cannot be had."""

import functools
import re

import torch

from har_dl.devices.builds import why_no_cuda, why_no_kernels
from har_dl.messages import HarError, log


def choose_device(name: str = "auto") -> torch.device:
    """`auto` prefers CUDA, then Apple's MPS, then the CPU."""
    name = name.strip().lower()
    if name == "auto":
        name = _best_device()
    if name == "cpu":
        return torch.device("cpu")
    if name == "mps":
        if not torch.backends.mps.is_available():
            raise HarError("Device 'mps' was asked for, but torch finds no Apple GPU. Use --device cpu.")
        return torch.device("mps", 0)
    if not (cuda := re.fullmatch(r"cuda(?::([0-9]+))?", name)):
        raise HarError(f"Unknown device '{name}'. Choose from: auto, cpu, cuda, cuda:N, mps.")
    if not torch.cuda.is_available():
        if obstacle := why_no_cuda():
            raise HarError(f"Device '{name}' was asked for, but {obstacle}")
        cause = (
            "no CUDA GPU is visible. Check the driver and CUDA_VISIBLE_DEVICES"
            if torch.backends.cuda.is_built()
            else f"torch {torch.__version__} was built without CUDA. Install a CUDA build"
        )
        raise HarError(f"Device '{name}' was asked for, but {cause}, or use --device cpu.")
    index, count = int(cuda[1] or 0), torch.cuda.device_count()
    if index >= count:
        raise HarError(f"Device '{name}' does not exist: the last CUDA device is cuda:{count - 1}.")
    if obstacle := why_no_kernels(index):
        raise HarError(f"Device '{name}' was asked for, but {obstacle}")
    return torch.device("cuda", index)


def worker_device(name: str, number: int) -> str:
    """Workers take the GPUs in turn, unless one is named."""
    if choose_device(name).type != "cuda" or ":" in name:
        return name
    return f"cuda:{number % torch.cuda.device_count()}"


def _best_device() -> str:
    if torch.backends.mps.is_available() and not torch.cuda.is_available():
        return "mps"
    if obstacle := why_no_kernels(0) if torch.cuda.is_available() else why_no_cuda():
        _warn_once(obstacle)
        return "cpu"
    return "cuda" if torch.cuda.is_available() else "cpu"


@functools.cache
def _warn_once(obstacle: str) -> None:
    log.warning(f"This runs on the CPU, because {obstacle}")
