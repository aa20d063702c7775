"""What `pretrain` returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from har_dl.health.pretraining_overlap import PretrainingData
from har_dl.models.pretrained.encoder_file import FILE_NAME
from har_dl.results.fit import History


@dataclass(frozen=True)
class Pretraining:
    """A pretrained encoder.

    Attributes
    ----------
    folder, encoder : Path
        The run's folder and the encoder's file in it. Either can be a config's `encoder`.
    data : tuple
        The `name`, `hours`, `subjects` and `labels` of each data set that it has seen.
    steps, seconds
        How long it trained.
    history : list of dict
        The losses of each epoch.
    warnings : list of str

    Examples
    --------
    >>> result = har_dl.pretrain(["lab-2023.h5", "lab-2024.h5"], out="lab-encoder")
    >>> har_dl.train(data="study.csv", settings={"encoder": result.encoder})
    """

    folder: Path
    data: tuple[PretrainingData, ...] = field(repr=False)
    steps: int
    seconds: float
    history: History = field(repr=False)
    warnings: list[str]

    @property
    def encoder(self) -> Path:
        return self.folder / FILE_NAME

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "encoder": str(self.encoder),
            "folder": str(self.folder),
            "data": [each.model_dump(mode="json", exclude={"fingerprints"}) for each in self.data],
            "steps": self.steps,
            "fit_seconds": self.seconds,
            "history": self.history,
            "warnings": self.warnings,
        }
