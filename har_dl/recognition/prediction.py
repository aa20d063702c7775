"""From a saved model and the user's files to timelines."""

from typing import Unpack

from har_dl.data.dataset import Dataset
from har_dl.files import StrPath
from har_dl.health.familiarity import warn_if_unfamiliar
from har_dl.messages import HarError, counted, log
from har_dl.recognition.recognizer import Recognizer
from har_dl.recognition.timeline import Timeline
from har_dl.sources.options import Expectation, ReadingOptions, Trained, checked
from har_dl.sources.reading import Sources, read_sources, tell_about


def predict(
    model: Recognizer | StrPath,
    data: Dataset | Sources,
    *,
    smooth: float | None = None,
    unknown_below: float | None = None,
    device: str = "auto",
    **reading: Unpack[ReadingOptions],
) -> list[Timeline]:
    """A timeline for each recording in `data`.

    `smooth` and `unknown_below` are those of `Recognizer.predict`, and `reading` the options of `read`.
    A recording that the model cannot read is left out with a warning, unless all are.
    """
    recognizer, dataset = load_model_and_data(model, data, reading, device)
    tell_if_unfamiliar(recognizer, dataset)
    timelines, failures = [], []
    for recording in dataset.recordings:
        try:
            timelines.append(recognizer.predict(recording, smooth=smooth, unknown_below=unknown_below))
        except HarError as error:
            failures.append(error)
    if failures and not timelines:
        raise failures[0]
    if failures:
        log.warning(f"No timeline for {counted(len(failures), 'recording')}. The first: {failures[0]}")
    return timelines


def load_model_and_data(
    model: Recognizer | StrPath, data: Dataset | Sources, reading: ReadingOptions, device: str = "auto"
) -> tuple[Recognizer, Dataset]:
    stated = checked(reading)
    recognizer = model if isinstance(model, Recognizer) else Recognizer.load(model, device)
    if isinstance(data, Dataset):
        return recognizer, data
    dataset = read_sources(data, stated, expectation_of(recognizer))
    tell_about(dataset)
    return recognizer, dataset


def expectation_of(recognizer: Recognizer) -> Expectation:
    card = recognizer.card
    sensors = {sensor.name: Trained(sensor.kind, sensor.recorded_unit) for sensor in card.inputs.sensors}
    return Expectation(
        sensors, [*card.classes, *(label for labels in card.merges.values() for label in labels)]
    )


def tell_if_unfamiliar(recognizer: Recognizer, dataset: Dataset) -> None:
    warn_if_unfamiliar(dataset.recordings, recognizer.card.inputs, recognizer.card.ranges)
