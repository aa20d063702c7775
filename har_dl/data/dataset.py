"""Recordings that belong together, with what their publisher prescribes."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from har_dl.data.recording import Recording
from har_dl.messages import HarError, natural_order, unknown


@dataclass(frozen=True, eq=False)
class Dataset:
    """Recordings under distinct names.

    `test_subjects` is the publisher's split, which the `official` protocol uses. `default_classes`,
    `default_window` (length and step in seconds) and `default_settings` (dotted config keys under
    `window`, `clean` and `sensors`) apply unless a config says otherwise. `notes` say what a reader
    inferred, `warnings` what it had to drop or doubts.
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
        for name, count in Counter(recording.name for recording in self.recordings).items():
            if count > 1:
                raise HarError(f"{count} recordings are named '{name}'. Give each its own name.")

    @property
    def subjects(self) -> list[str]:
        named = {recording.subject for recording in self.recordings if recording.subject is not None}
        return sorted(named, key=natural_order)

    @property
    def labels(self) -> list[str]:
        found = {interval.label for recording in self.recordings for interval in recording.labels}
        return sorted(found, key=natural_order)

    def recording(self, name: str) -> Recording:
        for recording in self.recordings:
            if recording.name == name:
                return recording
        raise unknown("recording", name, (recording.name for recording in self.recordings))

    def of_subjects(self, subjects: Iterable[str]) -> "Dataset":
        wanted = set(subjects)
        for missing in sorted(wanted - set(self.subjects)):
            raise unknown("subject", missing, self.subjects)
        return replace(self, recordings=[each for each in self.recordings if each.subject in wanted])
