"""Running a study's trials, here or in several processes."""

import gc
import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import optuna
from optuna.exceptions import UpdateFinishedTrialError
from optuna.trial import TrialState

from har_dl.devices import explaining_memory_errors, worker_device
from har_dl.devices.errors import DeviceBusyError, kills_the_context
from har_dl.experiments.plan import Plan
from har_dl.experiments.run_folder import TENSORBOARD_NAME
from har_dl.experiments.worker_plan import WorkerPlan
from har_dl.files import WriteError
from har_dl.loading.resident import keeping_streams
from har_dl.messages import HarError, collected_warnings, log, quietly, reason_of
from har_dl.processes import Child, supervise
from har_dl.splits.parts import Split
from har_dl.studies.answers import joined
from har_dl.studies.hparams import write_hparams
from har_dl.studies.ledger import REASON, Ledger
from har_dl.studies.method import races
from har_dl.studies.objective import Objective, Outcome
from har_dl.studies.progress import progress_line
from har_dl.studies.proposals import OwnMethods
from har_dl.studies.racing import BY_PERSON, FOLD_SECONDS, Budget
from har_dl.studies.space import Space
from har_dl.studies.storage import open_backend

_POLL_SECONDS = 1
_RESTARTS_IN_A_ROW = 4


class _DeadContextError(HarError):
    """This process can no longer use its GPU."""


@dataclass(frozen=True)
class StudyTask:
    """What a worker needs beside the plan. No trial starts after `deadline`, in Unix seconds."""

    split: Split
    folder: Path
    name: str
    identity: dict[str, Any]
    deadline: float
    progress: bool
    own: OwnMethods


@contextmanager
def open_ledger(plan: Plan, task: StudyTask, space: Space) -> Iterator[Ledger]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(logging.ERROR)
    try:
        with open_backend(plan.config.search.storage, task.folder) as backend:
            yield Ledger(backend, task.name, task.identity, space, plan.config, task.own)
    finally:
        optuna.logging.set_verbosity(verbosity)


def run_trials(plan: Plan, task: StudyTask, space: Space, ledger: Ledger) -> None:
    """Return when the study has its total, whoever ran it, or when time is up."""
    count = min(plan.config.search.workers, ledger.total - ledger.finished())
    if count > 1:
        _run_workers(plan, task, ledger, count)
    objective, budget = _objective(plan, task, space), Budget(plan.config, task.deadline)
    with keeping_streams():
        while True:
            _work(plan, task, space, ledger, objective)
            if ledger.others_are_running():
                time.sleep(_POLL_SECONDS)
            elif ledger.finished() >= ledger.total or not budget.allows_a_trial(ledger.trials()):
                return


def _objective(plan: Plan, task: StudyTask, space: Space) -> Objective:
    return Objective(plan, task.split, space, Budget(plan.config, task.deadline), task.own.pruner is not None)


def _run_workers(plan: Plan, task: StudyTask, ledger: Ledger, count: int) -> None:
    restarts, finished = 0, ledger.finished()

    def restart(child: Child) -> bool:
        nonlocal restarts, finished
        ledger.others_are_running()  # which marks its trial as failed
        restarts, finished = restarts + 1 if ledger.finished() == finished else 1, ledger.finished()
        if child.error or restarts > _RESTARTS_IN_A_ROW * count:
            raise child.failure()
        log.info(f"{child.failure()} Another takes its place.")
        return True

    worker_plan = WorkerPlan(plan)
    devices = [worker_device(plan.config.device, number) for number in range(count)]
    supervise([partial(_serve, worker_plan, task, device) for device in devices], restart)


def _serve(worker_plan: WorkerPlan, task: StudyTask, device: str) -> None:
    if task.own.sampler:
        task.own.sampler.reseed_rng()  # every worker got the same copy
    try:
        plan = worker_plan.open_on(device)
        space = Space(plan.given)
        with collected_warnings(), open_ledger(plan, task, space) as ledger, keeping_streams():
            _work(plan, task, space, ledger, _objective(plan, task, space))
    except DeviceBusyError:
        log.warning(f"A worker found {device} busy, and leaves its trials to the others.")
    except _DeadContextError:
        log.warning(f"An error in a kernel has left a worker unable to use {device}.")
        sys.exit(1)  # with no error of its own, so that another takes its place


def _work(plan: Plan, task: StudyTask, space: Space, ledger: Ledger, objective: Objective) -> None:
    while Budget(plan.config, task.deadline).allows_a_trial(ledger.trials()):
        with ledger.next_trial() as trial:
            if trial is None:
                return
            try:
                _run_trial(plan, task, space, ledger, objective, trial)
            except UpdateFinishedTrialError:
                log.info(f"Trial {trial.number} was given to another worker while this one was cut off.")


def _run_trial(
    plan: Plan, task: StudyTask, space: Space, ledger: Ledger, objective: Objective, trial: optuna.Trial
) -> None:
    search, outcome = plan.config.search, Outcome()
    state, reason, broken = TrialState.COMPLETE, "", False
    try:
        with quietly(below=logging.WARNING), explaining_memory_errors():
            objective.run(trial, outcome)
    except optuna.TrialPruned as pruned:
        state, reason = TrialState.PRUNED, str(pruned)
    except Exception as error:
        from_storage = type(error).__module__.startswith(("sqlalchemy", "optuna", "har_dl.studies.postgres"))
        if from_storage or isinstance(error, WriteError | DeviceBusyError):
            raise  # not the trial's fault
        state = TrialState.FAIL
        reason = reason_of(error)
        broken = kills_the_context(error)
    if reason:
        trial.set_user_attr(REASON, reason[:2000])
    if state == TrialState.FAIL:
        gc.collect()
    if races(plan.config) and state == TrialState.COMPLETE:
        ledger.keep_answers(trial, joined(outcome.folds))
    facts = {"weights": outcome.weights, "latency_ms": outcome.latency_ms, "epochs": len(outcome.curve)}
    times = {"training_seconds": outcome.training_seconds, FOLD_SECONDS: outcome.fold_seconds}
    for name, value in {**facts, **times, BY_PERSON: outcome.by_person or None}.items():
        if value is not None:
            trial.set_user_attr(name, value)
    values = None
    if outcome.score is not None:
        cost = outcome.weights if search.cost == "weights" else outcome.latency_ms
        values = [outcome.score, float(cost or 0)] if search.cost else [outcome.score]
    params = space.by_key(trial.params)
    logs = task.folder / TENSORBOARD_NAME / f"trial-{trial.number}"
    shown = params | {"state": state.name.lower()}
    try:
        write_hparams(logs, shown, f"val/{search.metric}", outcome.curve, outcome.score)
    finally:
        # A score outweighs its row in TensorBoard.
        ledger.study.tell(trial, values, state, skip_if_finished=True)
    if task.progress:
        log.info(progress_line(trial.number, ledger, space, plan.config, task.deadline))
    if broken:
        raise _DeadContextError(
            f"Trial {trial.number} failed in a GPU kernel, after which this process cannot use the GPU. Run "
            f"the same command again to go on with the other trials. {reason}"
        )
