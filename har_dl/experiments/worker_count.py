"""How many folds run side by side, and on how many threads each."""

import heapq
from typing import NamedTuple

import torch

from har_dl.data.memory import fits_in_ram
from har_dl.devices import choose_device
from har_dl.experiments.plan import Plan
from har_dl.models.own import is_own
from har_dl.models.registry import is_classical
from har_dl.training.epoch_loop import FitContext

# Rough costs of the default network on one core. They are constants, so that a command always chooses alike.
_SECONDS_PER_WINDOW, _SECONDS_TO_START = 1.5e-4, 8.0
_FEWEST_WINDOWS_OF_A_FILLED_EPOCH = 5000
_TRAINING_SHARE = 0.6
# A fit on n threads is about n to this power times as fast as on one.
_SPEED_UP = 0.55
_BYTES_OF_A_PROCESS = 4e8


class Workers(NamedTuple):
    processes: int
    threads: int


def choose_workers(plan: Plan, context: FitContext, stated_threads: bool) -> Workers:
    """They share the threads that torch has now, unless the user has stated those of each."""
    config, threads, folds = plan.config, torch.get_num_threads(), len(plan.splits)
    if (config.devices > 1 and not is_classical(config.model.name)) or context.world.size > 1:
        count = 1
    elif "workers" in config.search.model_fields_set:
        count = min(config.search.workers, folds)
    elif stated_threads or not _repays_unasked(plan, context):
        count = 1
    else:
        size = _BYTES_OF_A_PROCESS + sum(
            stream.values.nbytes for each in plan.dataset.recordings for stream in each.streams.values()
        )
        counts = [n for n in range(1, min(threads, folds) + 1) if n == 1 or fits_in_ram((n - 1) * size)]
        seconds = _seconds_of_a_fold(plan)
        count = min(counts, key=lambda n: _seconds_of_all(folds, seconds, n, threads // n))
    return Workers(count, threads if stated_threads else max(1, threads // count))


def _repays_unasked(plan: Plan, context: FitContext) -> bool:
    """The user's code may count on running in the user's process, and trees already use every core."""
    name = plan.config.model.name
    theirs = context.callbacks or context.logger or is_own(name)
    return not theirs and not is_classical(name) and choose_device(plan.config.device).type == "cpu"


def _seconds_of_all(folds: int, seconds: float, workers: int, threads: int) -> float:
    """The parent starts at once, and each fold goes to the worker that is free first."""
    free_at, end = [0.0] + [_SECONDS_TO_START] * (workers - 1), 0.0
    for _ in range(folds):
        end = free_at[0] + seconds / threads**_SPEED_UP
        heapq.heapreplace(free_at, end)
    return end


def _seconds_of_a_fold(plan: Plan) -> float:
    config, training = plan.config, plan.config.training
    if training.steps:
        return training.steps * training.batch_size * _SECONDS_PER_WINDOW
    labelled = sum(label.end - label.start for each in plan.dataset.recordings for label in each.labels)
    windows = _TRAINING_SHARE * labelled / (config.window.train_step or config.window.step or 1)
    if config.window.train_step is None and training.fraction is None and not plan.mixes_subjects:
        windows = max(windows, _FEWEST_WINDOWS_OF_A_FILLED_EPOCH)
    epochs = config.epochs * (1.25 if training.refit else 1)
    return windows * (training.fraction or 1) * epochs * _SECONDS_PER_WINDOW
