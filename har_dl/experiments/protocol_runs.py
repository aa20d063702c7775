"""Fitting on each split of a plan, and scoring on its test data."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from har_dl.data.unlabelled import unlabelled_fraction
from har_dl.experiments import run_folder
from har_dl.experiments.chance import warn_if_at_chance
from har_dl.experiments.ddp_launch import fit_split
from har_dl.experiments.fold_workers import Outcome, run_side_by_side
from har_dl.experiments.identity import code_that_matters, data_digest, settings_that_matter
from har_dl.experiments.personalization import measure_gains
from har_dl.experiments.plan import Plan
from har_dl.experiments.scoring import predict_known, predict_labelled
from har_dl.experiments.timeline_scoring import name_unlabelled_time, predict_timelines
from har_dl.experiments.worker_count import choose_workers
from har_dl.files import read_json, write_json
from har_dl.health.pretraining_overlap import overlap
from har_dl.messages import listing, log
from har_dl.models.registry import is_classical
from har_dl.recognition.model_file import FILE_NAME
from har_dl.recognition.recognizer import Recognizer, as_neural
from har_dl.results.events import ScoredTimeline
from har_dl.results.finetuning import Gain
from har_dl.results.fit import Fit
from har_dl.results.predictions import Predictions, pooled
from har_dl.results.run import Fold, Run
from har_dl.results.scores import compute_scores
from har_dl.splits.parts import Split
from har_dl.training.epoch_loop import FitContext
from har_dl.training.threads import fitting_threads, threads_are_stated

_FINISHED, _THREADS = "finished.json", "threads.json"

# Chooses a fold's settings without its test data, and may keep its files in the fold's folder.
Chooser = Callable[[Plan, Split, Path], dict[str, Any]]


def run_plan(
    plan: Plan,
    command: str,
    warnings: list[str],
    context: FitContext,
    choose: Chooser | None = None,
    test: bool = True,
) -> Run:
    """Under torchrun every rank comes here and gets the run, but only the first scores and writes."""
    world, dataset = context.world, plan.dataset
    with ExitStack() as stack:
        folder = None
        if test or plan.config.out:
            kind = (command, world.size, bool(choose))
            plan = plan.under_its_first_defaults(
                lambda earlier: world.from_rank_zero(lambda: _is_interrupted(earlier, *kind))
            )
            claim = partial(_claimed_folder, plan, *kind)
            folder = world.from_rank_zero(lambda: stack.enter_context(claim()))
        outcomes = _run_folds(plan, command, folder, context, choose, test)
        folds = [each.fold for each in outcomes]
        predictions = pooled([each.predictions for each in outcomes if each.predictions]) if test else None
        seen = list(dict.fromkeys(name for each in outcomes for name in each.seen_by_encoder))
        timelines = [timeline for each in outcomes for timeline in each.timelines]
        unlabelled, background = unlabelled_fraction(dataset.recordings), plan.config.data.background_class
        run = Run(
            command=command,
            model_name=listing(dict.fromkeys(fold.fit.recognizer.card.model.name for fold in folds)),
            protocol=plan.protocol,
            protocol_meaning=plan.protocol_meaning(seen),
            seen_by_encoder=seen,
            mixes_subjects=plan.mixes_subjects,
            data=dataset.name,
            credit=dataset.credit,
            scores=compute_scores(predictions) if predictions else None,
            predictions=predictions,
            folds=folds,
            warnings=warnings,
            folder=folder,
            unlabelled_fraction=unlabelled,
            unlabelled_called=name_unlabelled_time(timelines, unlabelled, background),
            timelines=[] if plan.mixes_subjects else timelines,
        )
        if scores := run.scores if test else run.validation:
            warn_if_at_chance(scores)
        else:
            log.warning(
                "This run has no score: the test is left out, and no validation data was kept from the model."
            )
        if folder and world.is_rank_zero:
            run_folder.write_results(run, folder)
    return run


def _run_folds(
    plan: Plan, command: str, folder: Path | None, context: FitContext, choose: Chooser | None, test: bool
) -> list[Outcome]:
    work, stated = partial(_outcome_of, command, folder, choose, test), threads_are_stated()
    record = folder / run_folder.RESUME_NAME / _THREADS if folder and context.world.is_rank_zero else None
    with fitting_threads(context.world.device(plan.config.device), record):
        # Where each fold runs a search, the workers are the search's.
        if folder and not choose and (workers := choose_workers(plan, context, stated)).processes > 1:
            return run_side_by_side(plan, work, context, workers)
        return [work(plan, number, context) for number in range(1, len(plan.splits) + 1)]


def _outcome_of(
    command: str,
    folder: Path | None,
    choose: Chooser | None,
    test: bool,
    plan: Plan,
    number: int,
    context: FitContext,
) -> Outcome:
    if command != "train":
        log.info(f"Fold {number} of {len(plan.splits)}")
    split = plan.splits[number - 1]
    plan = plan.of_split(split)
    home, context = _place_of_fold(folder, number, command, context)
    chosen = choose(plan, split, home) if choose and home else {}
    fold, predictions = _run_fold(plan, split, chosen, home, context, test)
    if not predictions:
        return Outcome(fold, None, [], [])
    seen = overlap(plan.part(split, "test"), fold.fit.recognizer.card.pretraining_data).seen
    timelines = context.world.from_rank_zero(lambda: _timelines_of(fold, plan, number))
    return Outcome(fold, predictions, list(seen), timelines)


def _claimed_folder(plan: Plan, command: str, ranks: int, searches: bool) -> AbstractContextManager[Path]:
    config = plan.config
    settings = config.model_dump(exclude={"out", "compare"} if searches else {"out", "search", "compare"})
    return run_folder.run_folder(
        config.out, _title(plan, command), settings, _identity(plan, command, ranks, searches)
    )


def _is_interrupted(plan: Plan, command: str, ranks: int, searches: bool) -> bool:
    return run_folder.is_interrupted(
        plan.config.out, _title(plan, command), lambda: _identity(plan, command, ranks, searches)
    )


def _title(plan: Plan, command: str) -> str:
    return f"{plan.dataset.name}-{Path(plan.config.model.name).name}" + (
        "" if command == "train" else f"-{command}"
    )


def _identity(plan: Plan, command: str, ranks: int, searches: bool) -> dict[str, Any]:
    config = plan.config
    unread = plan.unread_subjects(plan.splits[0]) if command == "train" else ()
    return settings_that_matter(config, searches) | {
        "command": command,
        "devices": max(ranks, config.devices),
        "recordings": data_digest(plan.dataset, unread),
        **code_that_matters(config),
    }


def _place_of_fold(
    folder: Path | None, number: int, command: str, context: FitContext
) -> tuple[Path | None, FitContext]:
    """Where a fold's model goes, and its context with the places of its logs and checkpoints."""
    if folder is None:
        return None, context
    home = folder if command == "train" else folder / run_folder.FOLDS_NAME / str(number)
    return home, replace(
        context,
        logs=home / run_folder.TENSORBOARD_NAME,
        checkpoints=folder / run_folder.RESUME_NAME / str(number),
        fold=None if command == "train" else number,
    )


def _run_fold(
    plan: Plan, split: Split, chosen: dict[str, Any], folder: Path | None, context: FitContext, test: bool
) -> tuple[Fold, Predictions | None]:
    """`chosen` are the settings that the fold's own search found."""
    plan = plan.varied(chosen) if chosen else plan
    if not plan.mixes_subjects:
        log.info(
            f"Subjects: training {listing(split.train)}; validation {listing(split.validation)}; "
            f"test {listing(split.test)}."
        )
    fitted = _finished_fit(plan, split, folder, context) or fit_split(plan, split, context)
    if not (test and folder):
        if folder and context.world.is_rank_zero:
            fitted.recognizer.save(folder / FILE_NAME)
        return Fold(split=split, scores=None, model=folder and folder / FILE_NAME, fit=fitted), None
    predictions = context.world.from_rank_zero(lambda: _save_and_predict(fitted, plan, split, folder))
    if context.checkpoints and is_classical(plan.config.model.name):
        write_json(context.checkpoints / _FINISHED, {"seconds": fitted.seconds, "history": fitted.history})
    if lost := [name for name in plan.classes if name not in predictions.classes]:
        log.warning(f"Class {listing(lost)} is absent from training, so the model cannot predict it.")
    gains: list[Gain] = []
    if (wanted := plan.config.personalize).shots and context.world.is_rank_zero:
        gains = measure_gains(
            as_neural(fitted.recognizer, "Personalising"),
            plan.part(split, "test"),
            plan.classes,
            wanted.shots,
            wanted.head,
        )
    scores = compute_scores(predictions)
    chosen = {key: value for key, value in chosen.items() if value is not None}
    fold = Fold(split=split, scores=scores, model=folder / FILE_NAME, fit=fitted, chosen=chosen, gains=gains)
    return fold, predictions


def _timelines_of(fold: Fold, plan: Plan, number: int) -> list[ScoredTimeline]:
    """Mixed recordings only show what the model calls time that it never trained on, and one fold will do."""
    if plan.mixes_subjects and (
        number > 1 or plan.config.data.background or not unlabelled_fraction(plan.dataset.recordings)
    ):
        return []
    return predict_timelines(fold.fit.recognizer, plan.part(fold.split, "test"), plan.classes)


def _finished_fit(plan: Plan, split: Split, folder: Path | None, context: FitContext) -> Fit | None:
    """A classical model has no epochs to resume from, only finished folds."""
    if not (folder and context.checkpoints and (context.checkpoints / _FINISHED).exists()):
        return None
    facts = read_json(context.checkpoints / _FINISHED)
    recognizer, validated = Recognizer.load(folder, plan.config.device), None
    if not plan.config.training.refit:
        validated = predict_known(recognizer, plan.part(split, "validation"))
    return Fit(recognizer, facts["seconds"], facts["history"], None, [], validation_predictions=validated)


def _save_and_predict(fitted: Fit, plan: Plan, split: Split, folder: Path) -> Predictions:
    fitted.recognizer.save(folder / FILE_NAME)
    return predict_labelled(fitted.recognizer, plan.part(split, "test"), plan.classes, judge=False)
