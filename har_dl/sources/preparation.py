"""`read`, `summarize` and `write_store`: what users call before they train."""

from collections.abc import Mapping, Sequence
from typing import Any

from har_dl.data import store
from har_dl.data.dataset import Dataset
from har_dl.files import StrPath
from har_dl.health import summary
from har_dl.sources.options import checked, reading_options
from har_dl.sources.reading import Data, quietly_as_dataset


def read(
    source: Data,
    *,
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
) -> Dataset:
    """Read sensor data. Whatever you do not state is detected, and the result's `notes` say what was.

    Parameters
    ----------
    source : str, path, data frame, array, or a list of paths or of frames
        A store, the name of a public data set, a file, folder or archive, or a pandas or polars frame. A
        pandas index counts as a column if it has a name or holds times. An array is `[samples, channels]`,
        and needs `rate` and `columns`; `from_arrays` also takes its labels. A `Dataset` or a `Recording`
        is passed through.
    format : str, optional
        One of `available()["formats"]`.
    rate : float, optional
        Samples a second, for data with no column of times.
    units : mapping of str to str, optional
        The unit of each sensor, as in `{"acc": "g", "gyro": "deg/s"}`.
    pattern : str, optional
        What the files' paths tell, as in `"{subject}/{label}.csv"`.
    labels : str or path, optional
        A table with a start, an end and a label in each row, or an export of ELAN, Label Studio, BORIS or
        Audacity.
    columns : mapping or list of str, optional
        New names for some columns, as in `{"ax": "acc_x"}`, or a name for every column. `"-"` skips one.
    label_columns : mapping or list of str, optional
        The same for the file of `labels`, as in `{"Tier 1": "label"}` or `["start", "end", "label"]`.
    time_unit : {"s", "ms", "us", "ns"}, optional
        The unit of a column of times that are plain numbers.
    dates : {"day-first", "month-first"}, optional
        How to read a date such as 03/04/2024.
    timezone : str, optional
        Where it was recorded, as in `"Europe/Madrid"` or `"+02:00"`. Times that name no zone are in this one.
    start : str, optional
        The local date and time of the first sample, as in `"2024-03-04 08:00"`, for a clock with no dates.
    encoding : str, optional
        The encoding of text files, as in `"cp1252"`.
    separator : {",", ";", "|", "tab", "space"}, optional
        What stands between the columns of text files.
    decimal : {"point", "comma"}, optional
        The decimal mark of text files.
    header_line : int, optional
        The line that names the columns, counted from 1, or 0 if none does.
    sign : {"android", "apple"}, optional
        Whose sign the acceleration has. Apple's is flipped to Android's.
    drop_duplicates : bool, optional
        Leave out recordings that are copies of others.
    keep_null : bool, optional
        Keep labels such as `null` and `none` as classes. By default they mean unlabelled.

    Returns
    -------
    Dataset

    Examples
    --------
    >>> har_dl.read("watch")
    >>> har_dl.read(frame, units={"acc": "g"})
    >>> har_dl.read("recordings/", pattern="{subject}/{label}.csv", rate=50)
    """
    return quietly_as_dataset(source, checked(reading_options(locals())), None)


def summarize(dataset: Data) -> dict[str, Any]:
    """Describe data before you train on it: its subjects, minutes per class, rates, gaps and warnings.

    Parameters
    ----------
    dataset : Dataset, Recording, data frame or path
        Anything that `read` takes. To give options for reading, call `read` first.

    Returns
    -------
    dict
        What `har-dl inspect --json` prints, as plain values.

    Examples
    --------
    >>> har_dl.summarize("watch")["minutes"]
    """
    return summary.summarize(read(dataset))


def write_store(dataset: Data, path: StrPath) -> None:
    """Save data as one HDF5 file, which `read` and every command open quickly.

    Parameters
    ----------
    dataset : Dataset, Recording, data frame or path
        Anything that `read` takes. To give options for reading, call `read` first.
    path : str or path
        The file to write. An earlier store there is replaced once the new one is whole; any other file
        is not replaced.

    Examples
    --------
    >>> har_dl.write_store(har_dl.read("recordings/", rate=50), "data.h5")
    """
    store.write_store(read(dataset), path)
