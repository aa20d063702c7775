"""One fit over several devices of this machine."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import cloudpickle

from har_dl.experiments.plan import Plan
from har_dl.experiments.worker_plan import WorkerPlan
from har_dl.messages import HarError, log, quietly, reason_of
from har_dl.models.registry import is_classical
from har_dl.processes import supervise
from har_dl.results.fit import Fit
from har_dl.splits.parts import Split
from har_dl.training.distributed import World
from har_dl.training.epoch_loop import FitContext
from har_dl.training.fit_and_refit import fit


def fit_split(plan: Plan, split: Split, context: FitContext) -> Fit:
    config = plan.config
    if config.devices == 1 or context.world.size > 1 or is_classical(config.model.name):
        return _fit(plan, split, context)
    if context.callbacks or context.logger:
        _check_hooks_can_travel(context)
    with tempfile.TemporaryDirectory(prefix="har_dl-") as scratch:
        context = replace(context, checkpoints=context.checkpoints or Path(scratch))
        run_ranks(partial(_fit_as_rank, WorkerPlan(plan), split, context), config.devices, config.device)
        # The ranks left finished checkpoints, from which this fit only builds the model.
        with quietly():
            return _fit(plan, split, replace(context, callbacks=(), logger=None))


def _check_hooks_can_travel(context: FitContext) -> None:
    try:
        cloudpickle.dumps((context.callbacks, context.logger))
    except Exception as error:
        raise HarError(
            "With several devices, `callbacks=` and `logger=` are sent to child processes, and one cannot be "
            f"pickled ({reason_of(error)}). Use one device, or start the script with torchrun."
        ) from error
    log.warning(
        "With several devices, copies of the callbacks and loggers run in child processes. They write their "
        "files and logs, but your own objects do not change, so `best_model_path`, for example, stays empty. "
        "To keep their state, start the script with torchrun."
    )


def run_ranks(work: Callable[[World], object], count: int, device: str) -> None:
    """Call `work` in `count` child processes that form one process group. Only the first one's log shows."""
    with tempfile.TemporaryDirectory(prefix="har_dl-") as scratch:
        worlds = [World(rank, count, rank, count) for rank in range(count)]
        # A rank stuck in a collective hears no signal, and each epoch is already saved.
        supervise([partial(_as_rank, work, each, device, Path(scratch)) for each in worlds], patience=1)


def _as_rank(work: Callable[[World], object], world: World, device: str, scratch: Path) -> None:
    with world.process_group(device, scratch / "rendezvous"), quietly(not world.is_rank_zero):
        work(world)


def _fit(plan: Plan, split: Split, context: FitContext) -> Fit:
    train, validation = plan.part(split, "train"), plan.part(split, "validation")
    return fit(train, validation, plan.config, context, both=plan.part(split, "train", "validation"))


def _fit_as_rank(worker_plan: WorkerPlan, split: Split, context: FitContext, world: World) -> None:
    _fit(worker_plan.open(), split, replace(context, world=world))
