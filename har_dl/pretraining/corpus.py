"""Data sets with different labels, sensors and rates, to the windows of each of their placements."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from har_dl.config_loading import load_config
from har_dl.data.classes import label_key
from har_dl.data.dataset import Dataset
from har_dl.data.excerpts import derived, fingerprint
from har_dl.data.recording import Interval, Recording
from har_dl.health.familiarity import gravity_of, ranges_of
from har_dl.health.pretraining_overlap import BENCHMARKS, PretrainingData, public_name
from har_dl.messages import HarError, counted, listing, log, quietly, unknown
from har_dl.models.pretrained.placements import Placement, readable_placements
from har_dl.pretraining.settings import PretrainConfig
from har_dl.windowing.inputs import InputNeeds, derive_inputs
from har_dl.windowing.streams import flatten
from har_dl.windowing.windows import Windows, labelled_windows

# The class of unlabelled time. No reader gives a label that is empty.
UNLABELLED = ""
IGNORED = -100
LONGEST_CROP_SECONDS = 2.56

# Longer than a crop, to leave room for playing it faster.
_WINDOW_SECONDS = 3.2
_HIGHEST_RATE = 50.0
# Each class of the ready head gets at least this share of the windows of a placement that shows it.
_SHARE_OF_A_READY_CLASS = 0.15


@dataclass(frozen=True)
class Source:
    """One placement of one data set, which gets a head of its own. Rare classes' windows are repeated.

    `ready_classes` has the ready head's class for each class of `windows`, or IGNORED.
    """

    name: str
    placement: Placement
    windows: Windows
    ready_classes: NDArray[np.int64]
    hours: float


@dataclass(frozen=True)
class Corpus:
    sources: list[Source]
    data: tuple[PretrainingData, ...]


def build_corpus(datasets: Sequence[Dataset], config: PretrainConfig) -> Corpus:
    subjects = [name for dataset in datasets for name in dataset.subjects]
    for name in (*(config.test_subjects or ()), *(config.data.subjects or ())):
        if name not in subjects:
            raise unknown("subject", name, dict.fromkeys(subjects))
    ready = _ready_classes(config)
    sources, data, problems = [], [], []
    for whole in datasets:
        dataset = _without_test_subjects(whole, config)
        try:
            own = list(_sources_of(dataset, config, ready))
        except HarError as error:
            problems.append(f"'{dataset.name}' cannot be used for pretraining: {error}")
            continue
        sources += own
        data.append(_described(dataset, own))
    if not sources:
        raise HarError("\n".join(problems))
    for problem in problems:
        log.warning(f"{problem} It is left out.")
    shown = {code for source in sources for code in source.ready_classes.tolist()}
    if absent := [name for code, name in enumerate(config.pretrain.classes) if code not in shown]:
        labels = dict.fromkeys(label for each in data for label in each.labels)
        raise HarError(
            f"No window has a label of class {listing(absent)} in pretrain.classes. "
            f"The labels are: {listing(labels, 40)}."
        )
    return Corpus(sources, tuple(data))


def _ready_classes(config: PretrainConfig) -> dict[str, int]:
    if len(classes := config.pretrain.classes) == 1:
        raise HarError("pretrain.classes needs two classes or more.")
    codes: dict[str, int] = {}
    for code, (name, labels) in enumerate(classes.items()):
        for label in (name, *labels):
            if codes.setdefault(label_key(label), code) != code:
                raise HarError(f"pretrain.classes puts the label '{label}' in two classes.")
    return codes


def _without_test_subjects(dataset: Dataset, config: PretrainConfig) -> Dataset:
    """Whoever an encoder has seen can no longer test a model that is built on it."""
    wanted = config.data.subjects or dataset.subjects
    left_out = {*(config.test_subjects or ()), *(name for name in dataset.subjects if name not in wanted)}
    official = [name for name in dataset.subjects if name in dataset.test_subjects and name not in left_out]
    if official and not config.pretrain.use_official_test_subjects:
        log.warning(
            f"Left out the official test subjects of '{dataset.name}' ({listing(official)}), so that they "
            "can still test. To pretrain on them too, use --set pretrain.use_official_test_subjects=true."
        )
        left_out |= set(official)
    elif official:
        log.warning(
            f"Pretraining on the official test subjects of '{dataset.name}' ({listing(official)}). "
            "The official score of a model with this encoder will not be a fair one."
        )
    elif public_name(dataset.name) in BENCHMARKS and not left_out & set(dataset.subjects):
        log.warning(
            f"'{dataset.name}' is a benchmark, and all of its people are in the pretraining. None can then "
            "test a model with this encoder. To keep some for that, name them in --test-subjects."
        )
    return replace(dataset, recordings=[each for each in dataset.recordings if each.subject not in left_out])


def _sources_of(dataset: Dataset, config: PretrainConfig, ready: dict[str, int]) -> Iterator[Source]:
    if not dataset.recordings:
        raise HarError("all of its subjects are left out.")
    known = list(dict.fromkeys(name for each in dataset.recordings for name in each.streams))
    sensors = [name for name in known if name in (config.data.sensors or known)] or known
    with quietly():
        everything = derive_inputs(dataset, load_config({"data.sensors": sensors}))
        placements, obstacle, _ = readable_placements(
            everything, gravity_of(ranges_of(dataset.recordings, everything))
        )
    if not placements:
        raise HarError(f"the encoder cannot read it, as {obstacle}.")
    found = False
    for placement in placements:
        if len(
            windows := _windows_of(
                dataset, placement, min(everything.rates[placement.acceleration], _HIGHEST_RATE)
            )
        ):
            codes = np.array([ready.get(label_key(name), IGNORED) for name in windows.classes])
            hours = len(windows) * windows.streams.spec.step / 3600
            name, found = f"{dataset.name}/{placement.acceleration}", True
            yield Source(name, placement, _balanced(windows, codes), codes, hours)
    if not found:
        raise HarError(f"no stretch of it lasts {LONGEST_CROP_SECONDS:g} s without a gap or a new label.")


def _windows_of(dataset: Dataset, placement: Placement, rate: float) -> Windows:
    """Recordings that lack the gyroscope still count. Data that came cut gets the shortest window."""
    recordings = [
        _with_every_moment_labelled(each, placement)
        for each in dataset.recordings
        if placement.acceleration in each.streams
    ]
    lengths = np.array([end - start for each in recordings for start, end, _ in each.labels])
    roomy = lengths[lengths >= _WINDOW_SECONDS].sum() > lengths.sum() / 2
    sensors = [name for name in placement.sensors if any(name in each.streams for each in recordings)]
    settings = {
        "data.sensors": sensors,
        "window.seconds": _WINDOW_SECONDS if roomy else LONGEST_CROP_SECONDS,
        "window.rate": rate,
    }
    part = Dataset(recordings)
    with quietly():
        spec = derive_inputs(part, load_config(settings), InputNeeds(optional_sensors=True))
        windows = labelled_windows(flatten(recordings, spec), part.labels)
    measured = ~np.isnan(windows.streams.values[placement.acceleration][windows.starts[:, 0], 0])
    return windows.select(measured).with_shown_classes()


def _with_every_moment_labelled(recording: Recording, placement: Placement) -> Recording:
    streams = {name: recording.streams[name] for name in placement.sensors if name in recording.streams}
    stream = streams[placement.acceleration]
    edges = [stream.start, *(edge for start, end, _ in recording.labels for edge in (start, end)), stream.end]
    gaps = [Interval(a, b, UNLABELLED) for a, b in zip(edges[::2], edges[1::2], strict=True) if b - a > 1e-3]
    return derived(recording, streams=streams, labels=[*recording.labels, *gaps])


def _balanced(windows: Windows, ready: NDArray[np.int64]) -> Windows:
    """A class is drawn by the square root of its size, so that a short one is not drowned by a long one."""
    counts = np.bincount(windows.labels)
    shares = np.sqrt(counts) / np.sqrt(counts).sum()
    for code in np.unique(ready[ready != IGNORED]):
        shares[ready == code] *= max(1.0, _SHARE_OF_A_READY_CLASS / shares[ready == code].sum())
    repeats = shares / counts
    repeats = (repeats / repeats.min()).clip(max=math.sqrt(len(windows)) + 1)[windows.labels]
    # Rounding the running total spreads the fractions of a repeat evenly.
    whole: NDArray[np.int64] = np.diff(np.cumsum(repeats).round(), prepend=0).astype(np.int64)
    return windows.select(np.repeat(np.arange(len(windows)), whole))


def _described(dataset: Dataset, sources: list[Source]) -> PretrainingData:
    hours = sum(max(each.duration for each in one.streams.values()) for one in dataset.recordings) / 3600
    log.info(
        f"{dataset.name}: {hours:.3g} hours, {counted(len(dataset.subjects), 'subject')}, "
        f"{counted(len(dataset.labels), 'label')}; "
        f"sensors {listing(name for each in sources for name in each.windows.streams.spec.shapes)}."
    )
    return PretrainingData(
        name=dataset.name,
        credit=dataset.credit,
        hours=round(hours, 3),
        subjects=tuple(dataset.subjects),
        labels=tuple(dataset.labels),
        fingerprints=tuple(dict.fromkeys(map(fingerprint, dataset.recordings))),
    )
