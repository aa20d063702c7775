"""One fit over several devices of this machine."""

import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

from har_dl.experiments.planning import Plan
from har_dl.experiments.worker_plan import WorkerPlan
from har_dl.messages import quietly
from har_dl.models.registry import is_classical
from har_dl.processes import Child, children
from har_dl.results.fit import Fit
from har_dl.splits.parts import Split
from har_dl.training.distributed import World
from har_dl.training.epoch_loop import FitContext
from har_dl.training.fit_and_refit import fit


def fit_split(plan: Plan, split: Split, context: FitContext) -> Fit:
    count = plan.config.devices
    if count > 1 and context.world.size == 1 and not is_classical(plan.config.model.name):
        worker_plan = WorkerPlan(plan)
        # A rank stuck in a collective hears no signal, and each epoch is already saved.
        with tempfile.TemporaryDirectory(prefix="har_dl-") as scratch, children(patience=1) as ranks:
            context = replace(context, checkpoints=context.checkpoints or Path(scratch))
            for rank in range(count):
                own = replace(context, world=World(rank, count, rank, count))
                ranks.append(
                    Child(partial(_fit_as_rank, worker_plan, split, own, Path(scratch, "rendezvous")), count)
                )
            _wait_for(ranks)
            # The ranks left finished checkpoints, from which this fit only builds the model.
            with quietly():
                return _fit(plan, split, context)
    return _fit(plan, split, context)


def _fit(plan: Plan, split: Split, context: FitContext) -> Fit:
    train, validation = plan.part(split, "train"), plan.part(split, "validation")
    return fit(train, validation, plan.config, context, both=plan.part(split, "train", "validation"))


def _fit_as_rank(worker_plan: WorkerPlan, split: Split, context: FitContext, rendezvous: Path) -> None:
    plan = worker_plan.open()
    with context.world.process_group(plan.config.device, rendezvous), quietly(not context.world.is_rank_zero):
        _fit(plan, split, context)


def _wait_for(ranks: list[Child]) -> None:
    while not any(rank.status for rank in ranks):
        if all(rank.status == 0 for rank in ranks):
            return
        time.sleep(0.1)
    time.sleep(0.5)  # the rank that knows the cause may end just after those that it brought down
    failed = [rank for rank in ranks if rank.status]
    raise max(failed, key=lambda rank: (rank.error is not None, -(rank.status or 0))).failure()
