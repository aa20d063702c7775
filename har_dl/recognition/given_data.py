"""A user's data, read as a model's training data was read."""

from dataclasses import replace

from har_dl.config import ReadingConfig
from har_dl.data.dataset import Dataset
from har_dl.data.recording import Recording
from har_dl.data.total_acceleration import with_total_acceleration
from har_dl.messages import HarError, counted
from har_dl.recognition.model_file import ModelCard
from har_dl.sources.options import Expectation, Trained
from har_dl.sources.reading import Data, as_dataset


def expectation_of(card: ModelCard) -> Expectation:
    if card.any_placement:
        return Expectation()
    sensors = {sensor.name: Trained(sensor.kind, sensor.recorded_unit) for sensor in card.inputs.sensors}
    return Expectation(
        sensors, [*card.classes, *(label for labels in card.merges.values() for label in labels)]
    )


def read_for(card: ModelCard, data: Data, stated: ReadingConfig | None = None) -> Dataset:
    dataset = as_dataset(data, stated, expectation_of(card))
    return (
        replace(dataset, recordings=list(map(with_total_acceleration, dataset.recordings)))
        if card.view
        else dataset
    )


def one_recording(card: ModelCard, data: Data) -> Recording:
    if len(recordings := read_for(card, data).recordings) != 1:
        raise HarError(
            f"The data has {counted(len(recordings), 'recording')}, and this takes one. Give each of "
            "`har_dl.read(data).recordings` in turn, or use `har_dl.predict` for a timeline of each."
        )
    return recordings[0]
