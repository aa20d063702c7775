"""From a saved model and the user's files to timelines."""

from collections.abc import Mapping

from har_dl.data.dataset import Dataset
from har_dl.files import StrPath
from har_dl.messages import HarError, counted, log
from har_dl.recognition.recognizer import Recognizer
from har_dl.recognition.timeline import Timeline
from har_dl.sources.reading import Sources, read_sources, tell_about
from har_dl.sources.tables.reader import TableOptions


def predict(
    model: Recognizer | StrPath,
    data: Dataset | Sources,
    *,
    smooth: float | None = None,
    unknown_below: float | None = None,
    format: str | None = None,
    rate: float | None = None,
    units: Mapping[str, str] | None = None,
    device: str = "auto",
) -> list[Timeline]:
    """A timeline for each recording in `data`.

    `smooth` and `unknown_below` are those of `Recognizer.predict`, and `format`, `rate` and `units` those
    of `read`. A recording that the model cannot read is left out with a warning, unless all are.
    """
    recognizer, dataset = load_model_and_data(model, data, format, rate, units, device)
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
    model: Recognizer | StrPath,
    data: Dataset | Sources,
    format: str | None,
    rate: float | None,
    units: Mapping[str, str] | None,
    device: str = "auto",
) -> tuple[Recognizer, Dataset]:
    recognizer = model if isinstance(model, Recognizer) else Recognizer.load(model, device)
    if isinstance(data, Dataset):
        return recognizer, data
    dataset = read_sources(data, format, table_options(recognizer, rate, units))
    tell_about(dataset)
    return recognizer, dataset


def table_options(
    recognizer: Recognizer, rate: float | None, units: Mapping[str, str] | None
) -> TableOptions:
    """Where a file leaves a unit unclear, it is read as the model's training files were."""
    trained_units = {sensor.name: sensor.recorded_unit for sensor in recognizer.card.inputs.sensors}
    return TableOptions(rate, units or {}, trained_units)
