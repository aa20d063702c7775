"""One fit over several devices of this machine."""

import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

from har_dl.experiments.parcels import PlanParcel
from har_dl.experiments.planning import Plan
from har_dl.messages import quietly
from har_dl.models.registry import is_classical
from har_dl.processes import Child, children
from har_dl.results.fit import Fit
from har_dl.splits.parts import Split
from har_dl.training.fitting import fit
from har_dl.training.phase import Surroundings
from har_dl.training.team import Team


def fit_split(plan: Plan, split: Split, around: Surroundings) -> Fit:
    count = plan.config.devices
    if count > 1 and around.team.size == 1 and not is_classical(plan.config.model.name):
        parcel = PlanParcel(plan)
        # A rank stuck in a collective hears no signal, and each epoch is already saved.
        with tempfile.TemporaryDirectory(prefix="har_dl-") as scratch, children(patience=1) as ranks:
            around = replace(around, checkpoints=around.checkpoints or Path(scratch))
            for rank in range(count):
                own = replace(around, team=Team(rank, count, rank, count))
                ranks.append(
                    Child(partial(_fit_as_rank, parcel, split, own, Path(scratch, "meeting")), count)
                )
            _wait_for(ranks)
            # The ranks left finished checkpoints, from which this fit only builds the model.
            with quietly():
                return _fit(plan, split, around)
    return _fit(plan, split, around)


def _fit(plan: Plan, split: Split, around: Surroundings) -> Fit:
    train, validation = plan.part(split, "train"), plan.part(split, "validation")
    return fit(train, validation, plan.config, around, both=plan.part(split, "train", "validation"))


def _fit_as_rank(parcel: PlanParcel, split: Split, around: Surroundings, meeting: Path) -> None:
    plan = parcel.open()
    with around.team.assembled(plan.config.device, meeting), quietly(not around.team.leads):
        _fit(plan, split, around)


def _wait_for(ranks: list[Child]) -> None:
    while not any(rank.status for rank in ranks):
        if all(rank.status == 0 for rank in ranks):
            return
        time.sleep(0.1)
    time.sleep(0.5)  # the rank that knows the cause may end just after those that it brought down
    failed = [rank for rank in ranks if rank.status]
    raise max(failed, key=lambda rank: (rank.error is not None, -(rank.status or 0))).failure()
