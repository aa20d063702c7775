"""Folds side by side. This process and its children each take the next fold that nobody holds."""

import logging
import pickle
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import get_ident
from typing import NamedTuple

import cloudpickle
from filelock import FileLock, Timeout

from har_dl.devices import worker_device
from har_dl.experiments.plan import Plan
from har_dl.experiments.worker_count import Workers
from har_dl.experiments.worker_plan import WorkerPlan
from har_dl.files import atomic_path
from har_dl.messages import HarError, counted, log, reason_of
from har_dl.models.own import is_own
from har_dl.processes import Child, children, working_as_one_of
from har_dl.recognition.recognizer import Recognizer
from har_dl.results.events import ScoredTimeline
from har_dl.results.predictions import Predictions
from har_dl.results.run import Fold
from har_dl.training.epoch_loop import FitContext
from har_dl.training.threads import using_threads

_POLL_SECONDS = 0.05


class Outcome(NamedTuple):
    fold: Fold
    predictions: Predictions | None
    seen_by_encoder: list[str]
    timelines: list[ScoredTimeline]


# Fits and scores the fold of this number, counted from 1, and saves its model.
FoldWork = Callable[[Plan, int, FitContext], Outcome]


def run_side_by_side(plan: Plan, work: FoldWork, context: FitContext, workers: Workers) -> list[Outcome]:
    """If a child fails, another worker resumes its fold. So an error that recurs is raised here."""
    if context.callbacks or context.logger:
        _check_hooks_can_travel(context)
    log.info(f"Running {workers.processes} folds side by side, each on {counted(workers.threads, 'thread')}.")
    numbers, done = range(1, len(plan.splits) + 1), {}
    # Only this user can write to the scratch folder, so its pickles are the children's own.
    with tempfile.TemporaryDirectory(prefix="har_dl-") as name, children() as started:
        scratch, silent = Path(name), replace(context, progress=False)
        task = partial(_serve, WorkerPlan(plan), work, silent, scratch, workers.threads)
        for number in range(1, workers.processes):
            device = worker_device(plan.config.device, number)
            started.append(Child(partial(task, device), workers.processes, workers.threads))
        running = list(started)
        while True:
            for number in _claimed(numbers, scratch):
                _tell_of_failures(running)
                with (
                    using_threads(workers.threads),
                    working_as_one_of(workers.processes),
                    _naming_fold(number),
                ):
                    done[number] = work(plan, number, context)
                _result_file(scratch, number).touch()
            for number in numbers:
                if number not in done and _result_file(scratch, number).exists():
                    done[number] = _received(_result_file(scratch, number), plan)
            _tell_of_failures(running)
            if len(done) == len(numbers):
                return [done[number] for number in numbers]
            time.sleep(_POLL_SECONDS)


def _serve(
    worker_plan: WorkerPlan, work: FoldWork, context: FitContext, scratch: Path, threads: int, device: str
) -> None:
    plan = worker_plan.open_on(device)
    plan = replace(plan, config=plan.config.model_copy(update={"device": device}))
    for number in _claimed(range(1, len(plan.splits) + 1), scratch):
        with using_threads(threads), _naming_fold(number):
            outcome = work(plan, number, context)
        # The parent opens the saved model instead, on its own device.
        vars(outcome.fold.fit)["recognizer"] = None
        with atomic_path(_result_file(scratch, number)) as file:
            file.write_bytes(pickle.dumps(outcome))


def _received(file: Path, plan: Plan) -> Outcome:
    outcome, name = pickle.loads(file.read_bytes()), plan.config.model.name
    recognizer = Recognizer.load(
        outcome.fold.model, plan.config.device, network=name if is_own(name) else None
    )
    vars(outcome.fold.fit)["recognizer"] = recognizer
    return outcome


def _claimed(numbers: range, scratch: Path) -> Iterator[int]:
    """Each unfinished fold that is free, held until the next is asked for. A killed worker loses its lock."""
    for number in numbers:
        with suppress(Timeout), FileLock(scratch / f"{number}.lock", timeout=0):
            if not _result_file(scratch, number).exists():
                yield number


def _result_file(scratch: Path, number: int) -> Path:
    return scratch / f"{number}.pickle"


def _tell_of_failures(running: list[Child]) -> None:
    for child in [each for each in running if each.status]:
        running.remove(child)
        log.warning(f"A worker has stopped, and the others take over its folds. {child.failure()}")


@contextmanager
def _naming_fold(number: int) -> Iterator[None]:
    """The workers' progress is interleaved. Warnings stay as they are, so that each is given once."""
    thread = get_ident()

    def name(record: logging.LogRecord) -> bool:
        if record.levelno == logging.INFO and record.thread == thread:
            record.msg, record.args = f"[{number}] {record.getMessage()}", ()
        return True

    log.addFilter(name)
    try:
        yield
    finally:
        log.removeFilter(name)


def _check_hooks_can_travel(context: FitContext) -> None:
    try:
        cloudpickle.dumps((context.callbacks, context.logger))
    except Exception as error:
        raise HarError(
            "With --workers, `callbacks=` and `logger=` are sent to child processes, and one cannot be "
            f"pickled ({reason_of(error)}). Leave out --workers."
        ) from error
    log.warning(
        "With --workers, some folds run with copies of the callbacks and loggers, in child processes. They "
        "write their files and logs, but your own objects see only the other folds."
    )
