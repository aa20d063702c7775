"""A hidden Markov model over windows, in which an activity tends to go on."""

import math
import statistics

import numpy as np
from numpy.typing import NDArray

from har_dl.data.clock import Times
from har_dl.messages import HarError, listing, log
from har_dl.recognition.markov import priors
from har_dl.recognition.model_file import ModelCard
from har_dl.windowing.inputs import InputSpec

Probabilities = NDArray[np.float32]

LEARNED = "learned"

# An event that lasts under this many windows has too few to vote, so one that is this sure is believed.
_BRIEF_WINDOWS, _SURE_OF_BRIEF = 3, 0.45
# Brief classes are rare in training, which makes a model shy of them and cuts their events short.
_BRIEF_FAVOUR = 2.5
# Overlapping windows are not wholly the same evidence.
_LEARNED_EVIDENCE = 1.5
_MUCH_SHORTER = 4


class Smoother:
    """`seconds` is how long an activity usually lasts. What came before a gap counts for nothing."""

    def __init__(self, seconds: float, spec: InputSpec) -> None:
        self._step, self._seconds = spec.step, seconds
        # Overlapping windows repeat each other's evidence.
        self._power = min(1.0, spec.step / spec.seconds)
        self._belief: NDArray[np.float64] | None = None
        self._last = -math.inf

    def filtered(self, start: float, probabilities: Probabilities) -> Probabilities:
        """The next window, in the light of the earlier ones."""
        belief = self._evidence(probabilities).astype(np.float64)
        if self._belief is not None and abs(start - self._last) < 1.5 * self._step:
            belief *= self._belief @ self._moves(len(belief))
        self._belief, self._last = belief / belief.sum(), start
        return self._kept(probabilities, self._belief.astype(np.float32))

    def smoothed(self, starts: Times, probabilities: Probabilities) -> Probabilities:
        """Every window, in the light of all the others."""
        evidence, moves = self._evidence(probabilities), self._moves(probabilities.shape[1])
        gaps = np.abs(np.diff(starts)) >= 1.5 * self._step
        both = priors(evidence, moves, np.append(True, gaps))
        both *= priors(evidence[::-1], moves.T, np.append(True, gaps[::-1]))[::-1]
        both *= evidence
        return self._kept(probabilities, both / both.sum(axis=1, keepdims=True))

    def _evidence(self, probabilities: Probabilities) -> Probabilities:
        return np.maximum(probabilities, 1e-9, dtype=np.float32) ** np.float32(self._power)

    def _moves(self, classes: int) -> NDArray[np.float64]:
        """The chance of going from a row's class to a column's in one step."""
        change = -math.expm1(-self._step / self._seconds)
        return (1 - change) * np.eye(classes) + change / classes

    def _kept(self, raw: Probabilities, smoothed: Probabilities) -> Probabilities:
        return smoothed


class LearnedSmoother(Smoother):
    """Each class lasts as long as it did in the training labels. It learns no order of activities."""

    def __init__(self, card: ModelCard) -> None:
        typical = statistics.median(card.durations.values())
        super().__init__(typical, card.inputs)
        self._power = min(1.0, _LEARNED_EVIDENCE * self._power)
        self._durations = np.array([card.durations.get(name, typical) for name in card.classes])
        self._brief = self._durations < _BRIEF_WINDOWS * card.inputs.seconds
        self._brief &= [name != card.background for name in card.classes]

    def _evidence(self, probabilities: Probabilities) -> Probabilities:
        return super()._evidence(probabilities) * np.where(self._brief, _BRIEF_FAVOUR, 1).astype(np.float32)

    def _moves(self, classes: int) -> NDArray[np.float64]:
        # Overlapping windows see even the briefest event twice, so leaving is never the likelier move.
        change = np.minimum(-np.expm1(-self._step / self._durations), 0.5)[:, None]
        return np.where(np.eye(classes, dtype=bool), 1 - change, change / (classes - 1))

    def _kept(self, raw: Probabilities, smoothed: Probabilities) -> Probabilities:
        believed = self._brief[raw.argmax(axis=-1)] & (raw.max(axis=-1) > _SURE_OF_BRIEF)
        return np.where(believed[..., None], raw, smoothed)


def smoother_for(smooth: float | str, card: ModelCard) -> Smoother:
    if smooth == LEARNED:
        if not card.durations:
            raise HarError(
                "This model holds no durations of its classes, as general and the models of earlier releases "
                "do not, so --smooth learned cannot work. Train or fine-tune it on your labels, or give "
                "the seconds that an activity usually lasts, as in --smooth N."
            )
        return LearnedSmoother(card)
    try:
        seconds = float(smooth)
    except (TypeError, ValueError):
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise HarError(
            f"--smooth takes the seconds that an activity usually lasts, or 'learned', not {smooth}."
        )
    if brief := [
        f"{name} ({usual:.2g} s)" if usual < 10 else f"{name} ({usual:.0f} s)"
        for name, usual in card.durations.items()
        if usual * _MUCH_SHORTER < seconds
    ]:
        log.warning(
            f"Smoothing for {seconds:g} s may remove the events of a class that usually lasts much less: "
            f"{listing(brief)}. To keep them, use --smooth learned."
        )
    return Smoother(seconds, card.inputs)
