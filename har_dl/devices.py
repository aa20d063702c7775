"""Choosing the device, and saying why one cannot be had."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from har_dl.messages import HarError


def choose_device(name: str = "auto") -> torch.device:
    """`auto` prefers CUDA, then Apple's MPS, then the CPU."""
    name = name.strip().lower()
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "mps" if torch.backends.mps.is_available() else "cpu"
    if name == "cpu":
        return torch.device("cpu")
    if name == "mps":
        if not torch.backends.mps.is_available():
            raise HarError("Device 'mps' was asked for, but torch finds no Apple GPU. Use --device cpu.")
        return torch.device("mps", 0)
    if not (cuda := re.fullmatch(r"cuda(?::([0-9]+))?", name)):
        raise HarError(f"Unknown device '{name}'. Choose from: auto, cpu, cuda, cuda:N, mps.")
    if not torch.cuda.is_available():
        cause = (
            "no CUDA GPU is visible. Check the driver and CUDA_VISIBLE_DEVICES"
            if torch.backends.cuda.is_built()
            else f"torch {torch.__version__} was built without CUDA. Install a CUDA build"
        )
        raise HarError(f"Device '{name}' was asked for, but {cause}, or use --device cpu.")
    index, count = int(cuda[1] or 0), torch.cuda.device_count()
    if index >= count:
        raise HarError(f"Device '{name}' does not exist: the last CUDA device is cuda:{count - 1}.")
    return torch.device("cuda", index)


def worker_device(name: str, number: int) -> str:
    """Workers take the GPUs in turn, unless one is named."""
    if choose_device(name).type != "cuda" or ":" in name:
        return name
    return f"cuda:{number % torch.cuda.device_count()}"


@contextmanager
def explaining_memory_errors() -> Iterator[None]:
    try:
        yield
    except (RuntimeError, MemoryError) as error:
        # torch has a type for it only on accelerators.
        if not isinstance(error, torch.OutOfMemoryError | MemoryError) and "allocate memory" not in str(
            error
        ):
            raise
        raise HarError(
            "The device ran out of memory. Lower training.batch_size, window.rate or the model's size."
        ) from error
