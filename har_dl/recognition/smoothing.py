"""A hidden Markov model over windows, in which an activity tends to go on."""

import math

import numpy as np
from numpy.typing import NDArray

from har_dl.data.clock import Times
from har_dl.messages import HarError
from har_dl.windowing.inputs import InputSpec

Probabilities = NDArray[np.float32]


class Smoother:
    """`seconds` is how long an activity usually lasts. What came before a gap counts for nothing."""

    def __init__(self, seconds: float, spec: InputSpec) -> None:
        if not 0 < seconds < math.inf:
            raise HarError(f"--smooth takes the seconds that an activity usually lasts, not {seconds}.")
        self._step = spec.step
        self._change = -math.expm1(-spec.step / seconds)
        # Overlapping windows repeat each other's evidence.
        self._power = min(1.0, spec.step / spec.seconds)
        self._belief: NDArray[np.float64] | None = None
        self._last = -math.inf

    def filtered(self, start: float, probabilities: Probabilities) -> Probabilities:
        """The next window, in the light of the earlier ones."""
        return self._advance(start, probabilities)[1].astype(np.float32)

    def smoothed(self, starts: Times, probabilities: Probabilities) -> Probabilities:
        """Every window, in the light of all the others."""
        self._belief = None
        forward = [self._advance(start, row)[1] for start, row in zip(starts, probabilities, strict=True)]
        self._belief = None
        backward = [
            self._advance(start, row)[0] for start, row in zip(starts[::-1], probabilities[::-1], strict=True)
        ]
        both = np.array(forward) * np.array(backward[::-1])
        return (both / both.sum(axis=1, keepdims=True)).astype(np.float32)

    def _advance(
        self, start: float, probabilities: Probabilities
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The belief before and after this window is seen."""
        prior = np.full(len(probabilities), 1 / len(probabilities))
        if self._belief is not None and abs(start - self._last) < 1.5 * self._step:
            prior = (1 - self._change) * self._belief + self._change * prior
        belief = prior * np.maximum(probabilities, 1e-9, dtype=np.float64) ** self._power
        self._belief, self._last = belief / belief.sum(), start
        return prior, self._belief
