"""From a saved model and the user's files to days."""

from collections.abc import Mapping, Sequence

from har_dl.data.local_time import calendar_of
from har_dl.days.nonwear import MG, MINUTES, NonwearRule
from har_dl.days.person import people_of, tell_about_people
from har_dl.days.result import Days
from har_dl.devices import explaining_memory_errors
from har_dl.files import StrPath
from har_dl.messages import collected_warnings
from har_dl.recognition.prediction import load_model_and_data, predict
from har_dl.recognition.recognizer import Recognizer
from har_dl.sources.options import reading_options
from har_dl.sources.reading import Data


@explaining_memory_errors(training=False)
def predict_days(
    model: Recognizer | StrPath,
    data: Data,
    *,
    nonwear_minutes: float = MINUTES,
    nonwear_mg: float = MG,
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
) -> Days:
    """Find the minutes of each activity for each person and local day.

    Parameters
    ----------
    model : Recognizer, str or path
        A model, its file, the folder of its run, or "general".
    data : Dataset, Recording, data frame, array or path
        Anything that `read` takes. Its clocks need dates: give `start` for one that only counts.
    nonwear_minutes : float, default 60
        A device that lies still for this long is not worn. 0 counts all recorded time as worn.
    nonwear_mg : float, default 13
        The standard deviation, in milli-g, below which an axis is still. Its range must be below 50 mg,
        and that limit changes in proportion.
    smooth, unknown_below, unfamiliar, false_alarm_rate, device : optional
        As in `predict`.
    progress : bool, default True
        Show progress on standard error, if there are hours of data.
    format, rate, units, pattern, labels, columns, time_unit, dates, timezone, start : optional
        How to read `data`, as in `read`. What is unclear is read as the model's training data was.
    encoding, separator, decimal, header_line, sign, drop_duplicates, label_columns, keep_null : optional
        The other options of `read`.

    Returns
    -------
    Days

    Examples
    --------
    >>> days = har_dl.predict_days("general", "people", pattern="{subject}/*", timezone="Europe/Berlin")
    >>> days.to_frame().query("activity == 'walking'")
    """
    reading, rule = reading_options(locals()), NonwearRule(float(nonwear_minutes), float(nonwear_mg))
    with collected_warnings() as warnings:
        recognizer, dataset = load_model_and_data(model, data, reading, device)
        for recording in dataset.recordings:
            calendar_of(recording)  # refuses a clock with no dates
        tell_about_people(dataset.recordings)
        timelines = predict(
            recognizer,
            dataset,
            smooth=smooth,
            unknown_below=unknown_below,
            unfamiliar=unfamiliar,
            false_alarm_rate=false_alarm_rate,
            progress=progress,
        )
        found = (segment.activity for each in timelines for segment in each.segments)
        activities = tuple(dict.fromkeys([*recognizer.classes, *found]))
        recordings = {each.name: each for each in dataset.recordings}
        people = people_of({recordings[each.recording]: each for each in timelines}, activities, rule)
    doubts = list(dict.fromkeys([*dataset.warnings, *warnings]))
    return Days(timelines, activities, doubts, people, rule, recognizer.card.model.name)
