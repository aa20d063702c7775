"""Fitting on each split of a plan, and scoring on its test data."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from har_dl.experiments import run_folder
from har_dl.experiments.ddp_launch import fit_split
from har_dl.experiments.identity import data_digest, settings_that_matter
from har_dl.experiments.personalization import measure_gains
from har_dl.experiments.plan import Plan
from har_dl.experiments.scoring import predict_labelled
from har_dl.files import read_json, write_json
from har_dl.messages import listing, log
from har_dl.models.registry import is_classical
from har_dl.recognition.model_file import FILE_NAME
from har_dl.recognition.recognizer import Recognizer, as_neural
from har_dl.results.finetuning import Gain
from har_dl.results.fit import Fit
from har_dl.results.predictions import Predictions, pooled
from har_dl.results.run import Fold, Run
from har_dl.results.scores import compute_scores
from har_dl.splits.parts import Split
from har_dl.splits.protocols import PROTOCOLS
from har_dl.training.distributed import SINGLE_PROCESS, World
from har_dl.training.epoch_loop import FitContext

_FINISHED = "finished.json"

# Chooses a fold's settings without its test data, and may keep its files in the fold's folder.
Chooser = Callable[[Plan, Split, Path], dict[str, Any]]


def run_plan(
    plan: Plan,
    command: str,
    warnings: list[str],
    progress: bool,
    world: World = SINGLE_PROCESS,
    choose: Chooser | None = None,
) -> Run:
    """Under torchrun every rank comes here and gets the run, but only the first scores and writes."""
    config, dataset = plan.config, plan.dataset
    title = f"{dataset.name}-{Path(config.model.name).name}" + ("" if command == "train" else f"-{command}")
    settings = config.model_dump(exclude={"out", "compare"} if choose else {"out", "search", "compare"})
    with ExitStack() as stack:

        def open_folder() -> Path:
            identity = settings_that_matter(config, searches=bool(choose))
            identity |= {"command": command, "devices": max(world.size, config.devices)}
            identity["recordings"] = data_digest(
                dataset, plan.unread_subjects(plan.splits[0]) if command == "train" else ()
            )
            return stack.enter_context(run_folder.run_folder(config.out, title, settings, identity))

        folder = world.from_rank_zero(open_folder)
        folds, parts = [], []
        for number, split in enumerate(plan.splits, start=1):
            home = folder if command == "train" else folder / run_folder.FOLDS_NAME / str(number)
            if command != "train":
                log.info(f"Fold {number} of {len(plan.splits)}")
            chosen = choose(plan, split, home) if choose else {}
            logs, checkpoints = (
                home / run_folder.TENSORBOARD_NAME,
                folder / run_folder.RESUME_NAME / str(number),
            )
            context = FitContext(logs, checkpoints, progress, world)
            fold, predictions = _run_fold(plan.varied(chosen) if chosen else plan, split, home, context)
            folds.append(
                replace(fold, chosen={key: value for key, value in chosen.items() if value is not None})
            )
            parts.append(predictions)
        predictions = pooled(parts)
        run = Run(
            command=command,
            protocol=plan.protocol,
            protocol_meaning=PROTOCOLS[plan.protocol].meaning,
            mixes_subjects=plan.mixes_subjects,
            data=dataset.name,
            credit=dataset.credit,
            scores=compute_scores(predictions),
            predictions=predictions,
            folds=folds,
            warnings=warnings,
            folder=folder,
        )
        if world.is_rank_zero:
            run_folder.write_results(run, folder)
    return run


def _run_fold(plan: Plan, split: Split, folder: Path, context: FitContext) -> tuple[Fold, Predictions]:
    if not plan.mixes_subjects:
        log.info(
            f"Subjects: training {listing(split.train)}; validation {listing(split.validation)}; "
            f"test {listing(split.test)}."
        )
    fitted = _finished_fit(folder, context, plan) or fit_split(plan, split, context)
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
    return Fold(split, compute_scores(predictions), folder / FILE_NAME, fitted, gains=gains), predictions


def _finished_fit(folder: Path, context: FitContext, plan: Plan) -> Fit | None:
    """A classical model has no epochs to resume from, only finished folds."""
    if not context.checkpoints or not (context.checkpoints / _FINISHED).exists():
        return None
    facts = read_json(context.checkpoints / _FINISHED)
    return Fit(Recognizer.load(folder, plan.config.device), facts["seconds"], facts["history"], None, [])


def _save_and_predict(fitted: Fit, plan: Plan, split: Split, folder: Path) -> Predictions:
    fitted.recognizer.save(folder / FILE_NAME)
    return predict_labelled(fitted.recognizer, plan.part(split, "test"), plan.classes)
