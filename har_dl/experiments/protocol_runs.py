"""`train` and `crossval`: fit on each split of a protocol, and score on its test subjects."""

from pathlib import Path
from typing import Unpack

from har_dl.data.parts import Split
from har_dl.data.splits import PROTOCOLS
from har_dl.devices import choose_device
from har_dl.experiments import run_folder
from har_dl.experiments.planning import ConfigSource, Options, Plan, make_plan
from har_dl.experiments.scoring import predict_labelled
from har_dl.messages import collected_warnings, listing, log
from har_dl.recognition.model_file import FILE_NAME
from har_dl.reports.metrics import compute_scores
from har_dl.reports.predictions import Predictions, pooled
from har_dl.reports.run import Fold, Run
from har_dl.training.fitting import fit


def train(config: ConfigSource = None, *, progress: bool = True, **options: Unpack[Options]) -> Run:
    """Fit one model, score it on unseen subjects, and write a run folder.

    `config` is a YAML file or a mapping of the same keys. With nothing given, this trains the default
    network on the built-in `watch` data.
    """
    return _run("train", config, options, progress)


def crossval(config: ConfigSource = None, *, progress: bool = True, **options: Unpack[Options]) -> Run:
    """Like `train`, for each fold of the protocol (by default `group-kfold`); the scores are pooled."""
    return _run("crossval", config, options, progress)


def _run(command: str, source: ConfigSource, options: Options, progress: bool) -> Run:
    with collected_warnings() as warnings:
        plan = make_plan(source, options, single_split=command == "train")
        config, dataset = plan.config, plan.dataset
        credit = f" ({dataset.credit})" if dataset.credit else ""
        device = choose_device(config.device)
        log.info(f"Data: {dataset.name}{credit}. Protocol: {plan.protocol}. Device: {device}.")
        title = f"{dataset.name}-{config.model.name}" + ("" if command == "train" else f"-{command}")
        with run_folder.new_run_folder(config.out, title, config.model_dump(exclude={"out"})) as folder:
            folds, parts = [], []
            for number, split in enumerate(plan.splits, start=1):
                home = folder
                if command != "train":
                    log.info(f"Fold {number} of {len(plan.splits)}")
                    home = folder / run_folder.FOLDS_NAME / str(number)
                fold, predictions = _run_fold(plan, split, home, progress)
                folds.append(fold)
                parts.append(predictions)
            predictions = pooled(parts)
            run = Run(
                command=command,
                protocol=plan.protocol,
                protocol_meaning=PROTOCOLS[plan.protocol].meaning,
                mixes_subjects=PROTOCOLS[plan.protocol].mixes_subjects,
                data=dataset.name,
                credit=dataset.credit,
                scores=compute_scores(predictions),
                predictions=predictions,
                folds=folds,
                warnings=warnings,
                folder=folder,
            )
            run_folder.write_results(run, folder)
    return run


def _run_fold(plan: Plan, split: Split, folder: Path, progress: bool) -> tuple[Fold, Predictions]:
    if not PROTOCOLS[plan.protocol].mixes_subjects:
        log.info(
            f"Subjects: training {listing(split.train)}; validation {listing(split.validation)}; "
            f"test {listing(split.test)}."
        )
    fitted = fit(
        split.part(plan.dataset, "train"),
        split.part(plan.dataset, "validation"),
        plan.config,
        both=split.part(plan.dataset, "train", "validation"),
        log_folder=folder / run_folder.TENSORBOARD_NAME,
        progress=progress,
    )
    fitted.recognizer.save(folder / FILE_NAME)
    predictions = predict_labelled(fitted.recognizer, split.part(plan.dataset, "test"), plan.classes)
    if lost := [name for name in plan.classes if name not in predictions.classes]:
        log.warning(f"Class {listing(lost)} is absent from training, so the model cannot predict it.")
    return Fold(split, compute_scores(predictions), folder / FILE_NAME, fitted), predictions
