"""A study from start to end: its folder, its trials, and the one scoring of its best model."""

import math
import shutil
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from har_dl.experiments import run_folder
from har_dl.experiments.chance import is_at_chance, warn_of_chance
from har_dl.experiments.claims import DEFAULT_HOME
from har_dl.experiments.config_file import write_config
from har_dl.experiments.identity import (
    as_first_released,
    code_that_matters,
    data_digest,
    digest,
    settings_that_matter,
)
from har_dl.experiments.plan import Plan
from har_dl.experiments.planning import warn_of_threats
from har_dl.experiments.protocol_runs import run_plan
from har_dl.files import atomic_path, file_name_for, read_json, write_csv, write_text
from har_dl.messages import HarError, counted, log
from har_dl.recognition.model_file import FILE_NAME
from har_dl.reports.html import render_study
from har_dl.results import REPORT_NAME
from har_dl.results.study import BEST_NAME, Study, Trial, describe_params
from har_dl.splits.parts import Split
from har_dl.studies import results
from har_dl.studies.ledger import MARKER, Ledger, holds_study
from har_dl.studies.objective import scores_by_moment, validation_folds
from har_dl.studies.proposals import OwnMethods, Proposer
from har_dl.studies.space import Space
from har_dl.studies.storage import check_url, load_study, open_backend, storage_url
from har_dl.studies.workers import StudyTask, open_ledger, run_trials
from har_dl.training.epoch_loop import FitContext

_FINALS = "finals"


def run_study(plan: Plan, warnings: list[str], progress: bool, own: OwnMethods) -> Study:
    (split,) = plan.splits
    plan = plan.of_split(split)
    out = Path(plan.config.out).expanduser().absolute() if plan.config.out else None
    plan = plan.under_its_first_defaults(partial(_is_stored, split=split, folder=out, own=own))
    with _searched(plan, split, out, progress, own) as (task, space, ledger):
        trials = results.finished_trials(ledger, space)
        study = _study(plan, task, space, ledger, trials, warnings)
        best = plan.varied(space.unset_for(study.best.params) | study.best.params)
        write_config(task.folder / BEST_NAME, _for_train(best, split))
        with ledger.holding("final"):
            final = _final(best, study.best, task, ledger, warnings)
    warn_of_threats(plan.dataset)  # now with the test subjects
    study = replace(study, test=final["test"], model=Path(final["model"]))
    _write_report(study)
    return study


def choose_settings(plan: Plan, split: Split, folder: Path, progress: bool) -> dict[str, Any]:
    """A search inside one fold of a cross-validation."""
    if name := plan.config.search.study:
        plan = replace(plan, config=plan.config.updated("search", study=f"{name}-fold-{folder.name}"))
    with _searched(plan, split, folder / "search", progress, OwnMethods()) as (task, space, ledger):
        study = _study(plan, task, space, ledger, results.finished_trials(ledger, space), [])
    _write_report(study)
    log.info(f"Chosen: {describe_params(study.best.params)}.")
    return space.unset_for(study.best.params) | study.best.params


@contextmanager
def _searched(
    plan: Plan, split: Split, folder: Path | None, progress: bool, own: OwnMethods
) -> Iterator[tuple[StudyTask, Space, Ledger]]:
    storage = storage_url(plan.config.search)
    plan = replace(plan, config=plan.config.updated("search", storage=storage))
    search, space = plan.config.search, Space(plan.given)
    _check(plan, split, space, own)
    identity = _identity(plan, split, space, own)
    name = (storage and search.study) or _default_name(plan, identity)
    folder = folder or DEFAULT_HOME.absolute() / file_name_for(name)
    if (stored := MARKER.read(folder)) and not (storage and search.study):
        # The data may have been renamed since, and the study is still the same.
        name = str(stored.get("name", name))
    deadline = time.time() + 3600 * search.hours if search.hours else math.inf
    task = StudyTask(split, folder, name, identity, deadline, progress, own)
    _check_folder(task, shared=bool(storage))
    if not storage:
        MARKER.write(folder, identity, name=name, shared=False)
    with open_ledger(plan, task, space) as ledger:
        # Only now: a server that cannot be reached leaves nothing behind.
        if storage:
            MARKER.write(folder, identity, name=name, shared=True)
        done = f", of which {ledger.finished()} are finished" if ledger.finished() else ""
        log.info(f"Study '{name}' in {ledger.address}: {counted(ledger.total, 'trial')}{done}.")
        try:
            run_trials(plan, task, space, ledger)
        except (KeyboardInterrupt, SystemExit):
            log.info("Stopped. Finished trials are kept, and the same command resumes the study.")
            raise
        yield task, space, ledger


def _identity(plan: Plan, split: Split, space: Space, own: OwnMethods) -> dict[str, Any]:
    identity = settings_that_matter(plan.config, searches=True)
    identity["search"] = identity.get("search", {}) | {"space": space.describe()} | own.describe()
    identity["recordings"] = data_digest(plan.dataset, plan.unread_subjects(split))
    identity["subjects"] = {"train": split.train, "validation": split.validation, "test": split.test}
    return identity | code_that_matters(plan.config)


def _is_stored(plan: Plan, split: Split, folder: Path | None, own: OwnMethods) -> bool:
    url, space = storage_url(plan.config.search), Space(plan.given)
    check_url(url)
    plan = replace(plan, config=plan.config.updated("search", storage=url))
    identity = _identity(plan, split, space, own)
    name = (url and plan.config.search.study) or _default_name(plan, identity)
    if MARKER.fits(folder or DEFAULT_HOME / file_name_for(name), identity):
        return True
    if not url:
        return False
    with open_backend(url, DEFAULT_HOME) as backend:
        return holds_study(backend, name, identity)


def _default_name(plan: Plan, identity: dict[str, Any]) -> str:
    """It follows from the identity. A study that the first release stored keeps the name that it gave."""
    title = f"{file_name_for(plan.dataset.name)[:40]}-search"
    name, first = (f"{title}-{digest(each)[:8]}" for each in (identity, as_first_released(identity)))
    if name == first or MARKER.fits(DEFAULT_HOME / file_name_for(first), identity):
        return first
    if url := plan.config.search.storage:
        with open_backend(url, DEFAULT_HOME) as backend:
            return first if holds_study(backend, first, identity) else name
    return name


def _check(plan: Plan, split: Split, space: Space, own: OwnMethods) -> None:
    """All that can be refused before a file is written."""
    search = plan.config.search
    check_url(search.storage)
    validation_folds(plan, split, space)
    Proposer(space, plan.config, own_sampler=own.sampler is not None)
    if search.cost and (own.pruner or search.pruner not in ("auto", "none")):
        raise HarError("Pruning would cut the small models that search.cost looks for. Drop the pruner.")


def _check_folder(task: StudyTask, shared: bool) -> None:
    stored = MARKER.check_folder(task.folder, task.identity)
    if stored and stored.get("shared") != shared:
        remedy = "Leave out --storage" if shared else "Give its --storage"
        raise HarError(
            f"The study in {task.folder} keeps its trials elsewhere. {remedy}, or give a new --out."
        )


def _study(
    plan: Plan, task: StudyTask, space: Space, ledger: Ledger, trials: list[Trial], warnings: list[str]
) -> Study:
    search, best = plan.config.search, results.best_of(trials)
    chosen = plan.varied(space.unset_for(best.params) | best.params).config
    return Study(
        name=task.name,
        storage=ledger.address,
        folder=task.folder,
        data=plan.dataset.name,
        protocol=plan.protocol,
        mixes_subjects=plan.mixes_subjects,
        metric=search.metric,
        by_moment=scores_by_moment(space),
        cost=search.cost or "weights",
        tolerance=search.tolerance,
        trials=trials,
        best=best,
        model_name=chosen.model.name,
        window_seconds=chosen.window.seconds or 0.0,
        importances=results.importances(ledger),
        warnings=warnings,
        _open=partial(
            load_study,
            storage_url(search),
            task.folder,
            task.name,
            task.own.sampler,
            task.own.pruner,
        ),
    )


def _for_train(best: Plan, split: Split) -> dict[str, Any]:
    """With the test subjects named, because other settings could make `holdout` draw others."""
    settings = best.config.model_dump(exclude={"search", "compare", "out"})
    return settings | ({"test_subjects": list(split.test)} if best.protocol == "holdout" else {})


def _final(best: Plan, trial: Trial, task: StudyTask, ledger: Ledger, warnings: list[str]) -> dict[str, Any]:
    """Refit and score the best trial, unless this or another machine already has."""
    finals = ledger.study.user_attrs.get(_FINALS, {})
    if (final := finals.get(str(trial.number))) is None:
        home = task.folder / f"final-{trial.number}"
        if not (home / run_folder.METRICS_NAME).exists():
            log.info(f"Refitting trial {trial.number}: {describe_params(trial.params)}.")
            run_plan(
                replace(best, config=best.config.model_copy(update={"out": str(home)})),
                "train",
                warnings,
                FitContext(progress=task.progress),
            )
        scores = read_json(home / run_folder.METRICS_NAME)
        test = {
            key: scores[key]
            for key in ("accuracy", "macro_f1", "windows", "protocol", "per_subject", "report")
        }
        final = finals[str(trial.number)] = {
            "test": test,
            "model": str(home / FILE_NAME),
            "host": socket.gethostname(),
            "kappa": scores["kappa"],
        }
        ledger.study.set_user_attr(_FINALS, finals)
    _warn_if_at_chance(final, task.folder / f"final-{trial.number}" / run_folder.METRICS_NAME)
    if len(finals) > 1:
        log.warning(
            f"The test data has now scored {len(finals)} models of this study. Choosing among them by that "
            "score would make it too high."
        )
    here = task.folder / f"final-{trial.number}" / FILE_NAME
    if source := next((file for file in (here, Path(final["model"])) if file.is_file()), None):
        with atomic_path(task.folder / FILE_NAME) as copy:
            shutil.copyfile(source, copy)
        return final | {"model": str(task.folder / FILE_NAME)}
    log.warning(
        f"The best model was saved on {final['host']}, and is not here. Copy it, or make it again by "
        f"giving {task.folder / BEST_NAME} to `train`."
    )
    return final


def _warn_if_at_chance(final: dict[str, Any], metrics: Path) -> None:
    """Also when the model was scored by an earlier call. The first release kept kappa only in `metrics`."""
    test, kappa = final["test"], (read_json(metrics) if metrics.is_file() else final).get("kappa")
    if is_at_chance(test["accuracy"], kappa, test["windows"]):
        warn_of_chance("The model", test["accuracy"])


def _write_report(study: Study) -> None:
    write_csv(study.folder / "trials.csv", study.rows())
    write_text(study.folder / REPORT_NAME, render_study(study))
