"""From a saved model and the user's files to timelines."""

from collections.abc import Mapping, Sequence

from har_dl.data.dataset import Dataset
from har_dl.devices import explaining_memory_errors
from har_dl.files import StrPath
from har_dl.health.familiarity import warn_if_unfamiliar
from har_dl.messages import HarError, collected_warnings, counted, log
from har_dl.recognition.given_data import read_for
from har_dl.recognition.progress import tracked
from har_dl.recognition.recognizer import Recognizer, as_recognizer
from har_dl.recognition.timeline import Timeline
from har_dl.sources.options import ReadingOptions, checked, reading_options
from har_dl.sources.reading import Data


@explaining_memory_errors(training=False)
def predict(
    model: Recognizer | StrPath,
    data: Data,
    *,
    smooth: float | str | None = None,
    unknown_below: float | None = None,
    unfamiliar: bool = False,
    false_alarm_rate: float | None = None,
    device: str = "auto",
    progress: bool = True,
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
) -> list[Timeline]:
    """Find the activities in each recording. One that the model cannot read is left out with a warning.

    Parameters
    ----------
    model : Recognizer, str or path
        A model, its file, the folder of its run, or "general".
    data : Dataset, Recording, data frame, array or path
        Anything that `read` takes. Labels in it are ignored.
    smooth : float or "learned", optional
        Turns smoothing on. "learned" uses how long each class lasted in training, and keeps short events.
        A number is the seconds that any activity usually lasts.
    unknown_below : float, optional
        A window whose confidence is below this, from 0 to 1, is called `unknown`.
    unfamiliar : bool, default False
        Call a window `unknown` if it is unlike the training data.
    false_alarm_rate : float, optional
        The share of a new person's known windows that `unfamiliar` may flag: 0.05 unless given. Giving it
        turns `unfamiliar` on.
    device : str, default "auto"
        Where to load a saved model: "cpu", "cuda", "cuda:N" or "mps". "auto" takes a GPU if there is one.
    progress : bool, default True
        Show progress on standard error, if there are hours of data.
    format, rate, units, pattern, labels, columns, time_unit, dates, timezone, start : optional
        How to read `data`, as in `read`. What is unclear is read as the model's training data was.
    encoding, separator, decimal, header_line, sign, drop_duplicates, label_columns, keep_null : optional
        The other options of `read`.

    Returns
    -------
    list of Timeline
        One for each recording.

    Examples
    --------
    >>> (timeline,) = har_dl.predict("model.safetensors", "walk.csv", smooth=30)
    >>> timeline.to_frame()
    """
    recognizer, dataset = load_model_and_data(model, data, reading_options(locals()), device)
    tell_if_unfamiliar(recognizer, dataset)
    timelines, failures = [], []
    # Collecting lets each warning through only once.
    with collected_warnings(), tracked(dataset.recordings, progress) as recordings:
        for recording in recordings:
            try:
                timelines.append(
                    recognizer.predict(
                        recording,
                        smooth=smooth,
                        unknown_below=unknown_below,
                        unfamiliar=unfamiliar,
                        false_alarm_rate=false_alarm_rate,
                    )
                )
            except HarError as error:
                failures.append(error)
    if failures and not timelines:
        raise failures[0]
    if failures:
        log.warning(f"No timeline for {counted(len(failures), 'recording')}. The first: {failures[0]}")
    return timelines


def load_model_and_data(
    model: Recognizer | StrPath, data: Data, reading: ReadingOptions, device: str = "auto"
) -> tuple[Recognizer, Dataset]:
    stated, recognizer = checked(reading), as_recognizer(model, device)
    return recognizer, read_for(recognizer.card, data, stated)


def tell_if_unfamiliar(recognizer: Recognizer, dataset: Dataset) -> None:
    warn_if_unfamiliar(dataset.recordings, recognizer.card.inputs, recognizer.card.ranges)
