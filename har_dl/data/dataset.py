"""Recordings that belong together, with what their publisher prescribes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from har_dl.data.names import Name, Names, as_name, as_names
from har_dl.data.recording import Recording
from har_dl.messages import HarError, counted, listing, natural_order, unknown


@dataclass(frozen=True, eq=False)
class Dataset:
    """Recordings that belong together. `read` and `from_arrays` make one, and so can you.

    Parameters
    ----------
    recordings : list of Recording
        Each has a name of its own.
    name : str, default "data"
        What reports and run folders call it.
    credit : str, optional
        Who published it.
    test_subjects : list of str, optional
        The publisher's test subjects, which the `official` protocol uses.
    default_classes : list of str, optional
        The classes to train on, unless a config says otherwise. By default, all.
    default_window : (float, float), optional
        A window's length and step in seconds, unless a config says otherwise.
    default_settings : mapping, optional
        Dotted config keys under `window`, `clean` and `sensors`, unless a config says otherwise.
    notes, warnings : list of str, optional
        What the reader inferred, and what it had to drop or doubts.

    Examples
    --------
    >>> dataset = har_dl.Dataset([first_recording, second_recording], name="gym")
    >>> dataset.subjects, dataset.labels
    """

    recordings: Sequence[Recording] = field(repr=False)
    name: str = "data"
    credit: str = ""
    test_subjects: Sequence[str] = ()
    default_classes: Sequence[str] = ()
    default_window: tuple[float, float] | None = None
    default_settings: Mapping[str, str | float | bool] = field(default_factory=dict)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def __post_init__(self) -> None:
        one = isinstance(self.recordings, Recording)
        object.__setattr__(self, "recordings", (self.recordings,) if one else tuple(self.recordings))
        for names in ("test_subjects", "default_classes", "notes", "warnings"):
            given = getattr(self, names)
            if not (isinstance(given, list | tuple) and all(type(each) is str for each in given)):
                object.__setattr__(self, names, () if given is None else as_names(given))
        if strangers := [each for each in self.recordings if not isinstance(each, Recording)]:
            raise HarError(
                f"A Dataset is made of Recordings, and was given a {type(strangers[0]).__name__}. "
                "For files and data frames use `read`, and for arrays `from_arrays`."
            )
        for name, count in Counter(recording.name for recording in self.recordings).items():
            if count > 1:
                raise HarError(f"{count} recordings are named '{name}'. Give each its own name.")

    def __repr__(self) -> str:
        sensors = dict.fromkeys(name for recording in self.recordings for name in recording.streams)
        return (
            f"Dataset('{self.name}', {counted(len(self.recordings), 'recording')} of "
            f"{counted(len(self.subjects), 'subject')}; sensors: {listing(sensors, 6)}; "
            f"labels: {listing(self.labels, 8)})"
        )

    @property
    def subjects(self) -> list[str]:
        named = {recording.subject for recording in self.recordings if recording.subject is not None}
        return sorted(named, key=natural_order)

    @property
    def labels(self) -> list[str]:
        found = {interval.label for recording in self.recordings for interval in recording.labels}
        return sorted(found, key=natural_order)

    def recording(self, name: Name) -> Recording:
        """The recording of this name.

        Parameters
        ----------
        name : str or int
            Its name, not its position.

        Returns
        -------
        Recording

        Examples
        --------
        >>> dataset.recording("ana/walk").streams["acc"]
        """
        name = as_name(name)
        for recording in self.recordings:
            if recording.name == name:
                return recording
        raise unknown("recording", name, (recording.name for recording in self.recordings))

    def of_subjects(self, subjects: Names) -> "Dataset":
        """The recordings of some people. No sample is copied.

        Parameters
        ----------
        subjects : name or list of names
            Texts or numbers. A name that the data does not have is an error.

        Returns
        -------
        Dataset

        Examples
        --------
        >>> train, test = dataset.of_subjects(range(1, 10)), dataset.of_subjects("10")
        """
        wanted = set(as_names(subjects))
        for missing in sorted(wanted - set(self.subjects)):
            raise unknown("subject", missing, self.subjects)
        return replace(self, recordings=[each for each in self.recordings if each.subject in wanted])
