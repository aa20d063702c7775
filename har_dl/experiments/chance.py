"""Telling the user when a model has learned nothing."""

import math

from har_dl.messages import log
from har_dl.results.scores import Scores

# Cohen's kappa is the share of the way from guessing to a perfect score.
_NEGLIGIBLE_KAPPA, _CLEAR_KAPPA = 0.1, 0.25


def is_at_chance(accuracy: float, kappa: float | None, windows: int) -> bool:
    """Whether guesses in the model's own proportions would do about as well.

    Kappa sees through a model that always names the commonest class, however high its accuracy is.
    """
    if kappa is None or kappa >= _CLEAR_KAPPA:
        return False
    guessing = min(max((accuracy - kappa) / (1 - kappa), 0.0), 1.0)
    luck = 2 * math.sqrt(guessing * (1 - guessing) / windows)
    return kappa < _NEGLIGIBLE_KAPPA or accuracy - guessing < luck


def warn_if_at_chance(scores: Scores) -> None:
    if is_at_chance(scores.accuracy, scores.kappa, scores.windows):
        warn_of_chance("The model", scores.accuracy)


def warn_of_chance(who: str, accuracy: float) -> None:
    log.warning(
        f"{who} is at chance: guessing would do about as well as its accuracy of {accuracy:.1%}. "
        "Check the labels, the units and, if you trained it, the length of the training."
    )
