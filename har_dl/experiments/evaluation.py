"""`evaluate`: score a saved model on labelled data, and be plain about whom it has seen."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from har_dl.data.classes import check_class_names, label_key, merge_classes
from har_dl.data.cleaning import cleaned
from har_dl.data.dataset import Dataset
from har_dl.data.excerpts import fingerprint
from har_dl.data.names import Names, as_names
from har_dl.data.unlabelled import unlabelled_fraction, warn_of_unlabelled, with_background
from har_dl.devices import explaining_memory_errors
from har_dl.experiments import run_folder
from har_dl.experiments.chance import warn_if_at_chance
from har_dl.experiments.open_set import flagged_shares, with_unknown
from har_dl.experiments.scoring import predict_and_screen
from har_dl.experiments.timeline_scoring import name_unlabelled_time, predict_timelines
from har_dl.files import StrPath
from har_dl.health.pretraining_overlap import marked, overlap
from har_dl.messages import HarError, collected_warnings, counted, listing, log, unknown
from har_dl.models.pretrained.encoder_file import GENERAL
from har_dl.recognition.decoding import Decoder
from har_dl.recognition.model_file import ModelCard, Provenance
from har_dl.recognition.prediction import load_model_and_data, tell_if_unfamiliar
from har_dl.recognition.recognizer import Recognizer
from har_dl.results.run import Run
from har_dl.results.scores import compute_scores
from har_dl.sources.options import reading_options
from har_dl.sources.reading import Data
from har_dl.windowing.durations import usual_durations

_MEANINGS = {
    "unseen-subjects": "a saved model, on people that it was not trained on",
    "seen-subjects": "a saved model, on recordings or people that it was trained on",
    "unverified-subjects": "a saved model, on new recordings of people that it may have been trained on",
}


@explaining_memory_errors(training=False)
def evaluate(
    model: Recognizer | StrPath,
    data: Data,
    *,
    test_subjects: Names | None = None,
    merge: Mapping[str, Names] | None = None,
    smooth: float | str | None = None,
    unfamiliar: bool = False,
    false_alarm_rate: float | None = None,
    device: str = "auto",
    out: StrPath | None = None,
    format: str | None = None,
    rate: float | None = None,
    units: Mapping[str, str] | None = None,
    pattern: str | None = None,
    labels: StrPath | None = None,
    columns: Mapping[str, str] | Sequence[str] | None = None,
    label_columns: Mapping[str, str] | Sequence[str] | None = None,
    time_unit: str | None = None,
    dates: str | None = None,
    timezone: str | None = None,
    start: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_line: int | None = None,
    sign: str | None = None,
    drop_duplicates: bool | None = None,
    keep_null: bool | None = None,
) -> Run:
    """Score a trained model on labelled data.

    Parameters
    ----------
    model : Recognizer, str or path
        A model, its file, the folder of its run, or "general".
    data : Dataset, Recording, data frame or path
        Anything that `read` takes, with labels.
    test_subjects : name or list of names, optional
        The people to score. By default, everyone in `data` that the model was not trained on.
    merge : mapping, optional
        For a class of the model, the data's labels that stand for it, as in `{"still": ["desk", "sofa"]}`.
    smooth : float or "learned", optional
        Turns smoothing on. "learned" uses how long each class lasted in training, and keeps short events.
        A number is the seconds that any activity usually lasts. It changes `events`, and not `scores`.
    unfamiliar : bool, default False
        Call a window `unknown` if it is unlike the training data. That is then the right answer for
        any label that the model does not know.
    false_alarm_rate : float, optional
        The share of a new person's known windows that `unfamiliar` may flag: 0.05 unless given. Giving it
        turns `unfamiliar` on.
    device : str, default "auto"
        Where to load a saved model: "cpu", "cuda", "cuda:N" or "mps". "auto" takes a GPU if there is one.
    out : str or path, optional
        A new folder for the metrics, the predictions and a report. By default nothing is written.
    format, rate, units, pattern, labels, columns, time_unit, dates, timezone, start : optional
        How to read `data`, as in `read`. What is unclear is read as the model's training data was.
    encoding, separator, decimal, header_line, sign, drop_duplicates, label_columns, keep_null : optional
        The other options of `read`.

    Returns
    -------
    Run
        Its `scores` and `predictions` per window, the `events` of its timelines, and a `protocol` that says
        whether the model had seen these people.

    Examples
    --------
    >>> har_dl.evaluate("model.safetensors", frame, test_subjects=[9, 10]).scores.accuracy
    """
    reading, wanted = reading_options(locals()), None if test_subjects is None else as_names(test_subjects)
    run_folder.check_unused(out)
    with collected_warnings() as warnings:
        recognizer, dataset = load_model_and_data(model, data, reading, device)
        recognizer = recognizer.for_recordings(dataset.recordings)
        card = recognizer.card
        decoder = Decoder(recognizer.backend, smooth, None, unfamiliar, false_alarm_rate)
        dataset = cleaned(
            _in_the_models_classes(dataset, card, merge or {}), card.inputs.clean, list(card.inputs.shapes)
        )
        classes = _classes_to_score(recognizer, dataset, open_set=decoder.screen is not None)
        dataset, protocol = _people_to_score(dataset, recognizer.card.provenance, wanted)
        if (seen := overlap(dataset, card.pretraining_data).seen) and card.model.name == GENERAL:
            protocol = "seen-subjects"
        tell_if_unfamiliar(recognizer, dataset)
        predictions, flags = predict_and_screen(recognizer, dataset, classes, decoder, judge=False)
        flagged = None
        if decoder.screen:
            flagged = flagged_shares(predictions, flags)
            predictions = with_unknown(predictions, flags, card.classes)
            classes = list(card.classes)
        warn_if_at_chance(scores := compute_scores(predictions))
        timelines = predict_timelines(recognizer, dataset, classes, decoder)
        unlabelled = unlabelled_fraction(dataset.recordings)
        if card.background is None:
            warn_of_unlabelled(unlabelled)
        called = name_unlabelled_time(timelines, unlabelled, card.background)
    run = Run(
        command="evaluate",
        model_name=card.model.name,
        protocol=protocol,
        protocol_meaning=marked(_MEANINGS[protocol], [] if protocol == "seen-subjects" else seen),
        seen_by_encoder=seen,
        mixes_subjects=protocol == "seen-subjects",
        data=dataset.name,
        credit=dataset.credit,
        scores=scores,
        predictions=predictions,
        folds=[],
        warnings=warnings,
        folder=None,
        unlabelled_fraction=unlabelled,
        unlabelled_called=called,
        timelines=timelines,
        smooth=decoder.smooth,
        false_alarm_rate=decoder.false_alarm_rate,
        unfamiliar=flagged,
    )
    if out is not None:
        settings = {
            "model": recognizer.source and str(recognizer.source),
            "data": dataset.name,
            "test_subjects": dataset.subjects,
            "smooth": run.smooth,
            "false_alarm_rate": decoder.false_alarm_rate,
        }
        with run_folder.run_folder(out, "evaluate", settings) as folder:
            run = replace(run, folder=folder)
            run_folder.write_results(run, folder)
    return run


def _in_the_models_classes(dataset: Dataset, card: ModelCard, merge: Mapping[str, Names]) -> Dataset:
    """The user's merges come first. The general model then knows the usual names of its classes."""
    dataset = with_background(dataset, card.background)
    stated = {str(name): as_names(labels) for name, labels in merge.items()}
    for name, labels in stated.items():
        if name not in card.classes:
            raise unknown("class of the model", name, card.classes)
        for label in labels:
            if label not in dataset.labels:
                raise unknown("label", label, dataset.labels)
    check_class_names(dataset, None, stated)
    dataset = merge_classes(dataset, stated)
    if card.model.name != GENERAL:
        return merge_classes(dataset, card.merges)
    keys = {name: set(map(label_key, [name, *labels])) for name, labels in card.merges.items()}
    merges = {name: [each for each in dataset.labels if label_key(each) in own] for name, own in keys.items()}
    if renamed := [f"{each} as {name}" for name, labels in merges.items() for each in labels if each != name]:
        log.info(f"Labels are scored by the model's names: {listing(renamed, 40)}.")
    return merge_classes(dataset, merges)


def _classes_to_score(recognizer: Recognizer, dataset: Dataset, open_set: bool) -> list[str]:
    if not dataset.labels:
        raise HarError(f"'{dataset.name}' has no labels to score against. Use `predict` for a timeline.")
    if open_set:
        if foreign := [name for name in dataset.labels if name not in recognizer.classes]:
            log.info(
                f"The right answer is 'unknown' for the labels that the model lacks: {listing(foreign)}."
            )
        return dataset.labels
    if not set(dataset.labels) & set(recognizer.classes) - {recognizer.card.background}:
        raise HarError(
            f"The data's labels ({listing(dataset.labels)}) and the model's classes "
            f"({listing(recognizer.classes)}) have no name in common. "
            + _how_to_map(recognizer, dataset.labels)
        )
    usual = {*(dataset.default_classes or dataset.labels), *recognizer.classes}
    classes = [
        name for name in dataset.labels if name in usual - {*recognizer.card.provenance.left_out_classes}
    ]
    if unused := [name for name in dataset.labels if name not in classes]:
        log.info(f"Classes that the model was not meant to know are not scored: {listing(unused)}.")
    lacked = usual_durations(dataset.recordings, [name for name in classes if name not in recognizer.classes])
    # One that is too short for a window is no other name for a class, and gets a message of its own.
    if foreign := [name for name in lacked if lacked[name] >= recognizer.card.inputs.seconds]:
        log.warning(
            f"Label {listing(foreign)} is none of the model's classes ({listing(recognizer.classes, 40)}). "
            + _how_to_map(recognizer, foreign)
        )
    return classes


def _how_to_map(recognizer: Recognizer, labels: list[str]) -> str:
    name, label = recognizer.classes[0], labels[0]
    return f"To score a label as one of the classes, name both, as in --merge {name}={label}."


def _people_to_score(dataset: Dataset, seen: Provenance, wanted: Sequence[str] | None) -> tuple[Dataset, str]:
    """Names alone prove little, as many data sets have a subject 1. A shared recording proves it."""
    fingerprints = set(seen.fingerprints)
    trained_on = {each for each in dataset.recordings if fingerprint(each) in fingerprints}
    known = {each.subject for each in trained_on if each.subject is not None}
    if trained_on:
        known |= set(seen.subjects)
    if wanted:
        dataset = dataset.of_subjects(wanted)
    labelled = [each for each in dataset.recordings if each.labels]
    fresh = [each for each in labelled if each not in trained_on and each.subject not in known]

    if len(fresh) < len(labelled):
        whom = listing(name for name in dataset.subjects if name in known)
        if wanted or not fresh:
            log.warning(
                f"The model was trained on this data (subjects: {whom}), so the score says little "
                "about a new person."
            )
            return dataset, "seen-subjects"
        log.warning(
            f"Left out {counted(len(labelled) - len(fresh), 'recording')} of people that the model was "
            f"trained on ({whom}). To score them, name them in --test-subjects."
        )
        dataset = replace(dataset, recordings=fresh)
    if namesakes := [name for name in dataset.subjects if name in seen.subjects]:
        log.warning(
            f"The training data also has a subject named {listing(namesakes)}. If that is the same person, "
            "the score is higher than a new person would get."
        )
    unsure = namesakes or any(each.subject is None for each in fresh)
    return dataset, "unverified-subjects" if unsure else "unseen-subjects"
