"""What a fit returns, whatever kind of model it fitted."""

from dataclasses import dataclass, field
from functools import cached_property

from har_dl.recognition.recognizer import Recognizer
from har_dl.results.predictions import Predictions
from har_dl.results.scores import Scores, compute_scores

History = list[dict[str, float]]


@dataclass(frozen=True)
class Fit:
    """`history` has an entry per epoch, or per layer of a cascade.

    `best_epoch` had the lowest validation loss. `kept_epoch` is the one whose weights were saved, or that
    the refit went on from; it is None for a classical model and after a refit from scratch.

    `validation_predictions` are those of the model before any refit, for the validation windows of its
    classes. They are None if there are no such windows, or if a classical model trained on them.
    """

    recognizer: Recognizer
    seconds: float
    history: History = field(repr=False)
    best_epoch: int | None
    refit_history: History = field(repr=False)
    kept_epoch: int | None = None
    validation_predictions: Predictions | None = field(default=None, repr=False)

    @cached_property
    def validation(self) -> Scores | None:
        """The scores of `validation_predictions`."""
        return None if self.validation_predictions is None else compute_scores(self.validation_predictions)
