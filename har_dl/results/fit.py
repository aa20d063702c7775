"""What a fit returns, whatever kind of model it fitted."""

from dataclasses import dataclass

from har_dl.recognition.recognizer import Recognizer

History = list[dict[str, float]]


@dataclass(frozen=True)
class Fit:
    """`history` has an entry per epoch, or per layer of a cascade. `best_epoch` needs validation data."""

    recognizer: Recognizer
    seconds: float
    history: History
    best_epoch: int | None
    refit_history: History
