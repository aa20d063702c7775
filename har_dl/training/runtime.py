"""The process-wide state that a fit needs, set for its duration and then put back."""

import logging
import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import torch

from har_dl.training.precision import tensor_float_32

_LIGHTNINGS_LOGS = ("lightning.pytorch", "lightning.fabric", "lightning.pytorch.utilities.rank_zero")


def seed_torch(seed: int, device: torch.device) -> None:
    torch.default_generator.manual_seed(seed)
    if device.type == "cuda":
        torch.cuda.init()
        torch.cuda.default_generators[device.index].manual_seed(seed)
    elif device.type == "mps":
        torch.mps.manual_seed(seed)


@contextmanager
def isolated_fit(seed: int, device: torch.device, tf32: bool = False, quiet: bool = True) -> Iterator[None]:
    """Seed torch and quieten Lightning, without disturbing the program that called us."""
    with ExitStack() as undo:
        undo.enter_context(torch.random.fork_rng(devices=[device.index] if device.type == "cuda" else []))
        seed_torch(seed, device)

        # The Trainer sets these for the whole process.
        undo.callback(setattr, torch.backends.cudnn, "benchmark", torch.backends.cudnn.benchmark)
        undo.callback(
            torch.use_deterministic_algorithms,
            torch.are_deterministic_algorithms_enabled(),
            warn_only=torch.is_deterministic_algorithms_warn_only_enabled(),
        )
        if device.type == "cuda":
            undo.enter_context(tensor_float_32(tf32))
        if threading.current_thread() is threading.main_thread() and (
            handler := signal.getsignal(signal.SIGINT)
        ):
            undo.callback(signal.signal, signal.SIGINT, handler)

        for name in _LIGHTNINGS_LOGS if quiet else ():
            logger = logging.getLogger(name)
            undo.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.WARNING)
        undo.enter_context(warnings.catch_warnings())
        for advice in (
            ".*LeafSpec.*",
            ".*`broadcast_buffers` is deprecated.*",
            ".*GPU available but not used.*",
            ".*smaller than the logging interval.*",
            ".*sync_dist=True.*",  # the scores are already those of all ranks
        ):
            warnings.filterwarnings("ignore", advice)
        yield
