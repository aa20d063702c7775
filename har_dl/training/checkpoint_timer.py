"""When a training's state goes to disk: by elapsed time, as an epoch may be shorter than a write."""

import copy
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from torch import Tensor

from har_dl.messages import HarError, log, reason_of
from har_dl.training.checkpoints import Checkpoint

VARIABLE = "HAR_DL_CHECKPOINT_SECONDS"
_USUAL_SECONDS = 30.0


class CheckpointTimer:
    """The first epoch is always written, so that a folder which cannot take it is found out early."""

    def __init__(self, write: Callable[[Checkpoint], None], every_epoch: bool = False) -> None:
        self._write = write
        self._seconds = 0.0 if every_epoch else _stated_seconds()
        self._due = -math.inf
        self._unwritten: Checkpoint | None = None

    def offer(self, checkpoint: Checkpoint) -> None:
        """Write the state at an epoch's end if that is due, and else keep a copy for an interruption."""
        self._unwritten = _copied(checkpoint)
        if time.monotonic() >= self._due:
            self._write(checkpoint)
            self._unwritten, self._due = None, time.monotonic() + self._seconds

    @contextmanager
    def saving_when_stopped(self) -> Iterator[None]:
        try:
            yield
        except BaseException as stop:
            try:
                if self._unwritten:
                    self._write(self._unwritten)
            except (HarError, OSError, RuntimeError) as error:
                # An error that stopped the training is the one to tell, and is often this one's cause.
                if not isinstance(stop, Exception):
                    log.warning(f"The last epochs could not be saved. {reason_of(error)}")
            raise
        finally:
            self._unwritten = None


def _stated_seconds() -> float:
    text = os.environ.get(VARIABLE)
    try:
        if (seconds := float(text or _USUAL_SECONDS)) >= 0:
            return seconds
    except ValueError:
        pass
    raise HarError(f"{VARIABLE} must be a number of seconds, 0 or more, not '{text}'.")


def _copied(state: Any) -> Any:
    """`deepcopy` takes many times as long over a tensor."""
    if isinstance(state, dict):
        return {key: _copied(each) for key, each in state.items()}
    return state.detach().clone() if isinstance(state, Tensor) else copy.deepcopy(state)
