"""`summarize` and `write_store`, for anything that `read` takes."""

from typing import Any

from har_dl.data import store
from har_dl.files import StrPath
from har_dl.health import summary
from har_dl.sources.reading import Data, read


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
