"""The forward pass of a hidden Markov model, fast enough for weeks of windows."""

import numpy as np
from numpy.typing import NDArray

_SHORTEST_CHUNK = 64
_SETTLED = 1e-7


def priors(
    evidence: NDArray[np.float32], moves: NDArray[np.float64], restarts: NDArray[np.bool_]
) -> NDArray[np.float32]:
    """`[windows, classes]`: the belief before each window is seen. At `restarts`, all classes are as likely.

    Chunks of time advance side by side from a guess. Each is then run again from where the one before it
    ended, until none changes. A chain soon forgets, so that usually takes two rounds.
    """
    (count, classes), length = evidence.shape, max(_SHORTEST_CHUNK, int(len(evidence) ** 0.5))
    firsts = np.arange(0, count, length)
    found = np.empty((len(firsts) * length, classes), np.float32)
    entries, stale = np.full((len(firsts), classes), 1 / classes), np.arange(len(firsts))
    while len(stale):
        belief = entries[stale]
        for offset in range(min(length, count)):
            rows = firsts[stale] + offset
            real = np.minimum(rows, count - 1)
            belief[restarts[real]] = 1 / classes
            found[rows] = belief
            belief = (belief * evidence[real]) @ moves
            belief /= belief.sum(axis=1, keepdims=True)
        followed = stale + 1 < len(firsts)
        belief, following = belief[followed], stale[followed] + 1
        stale = following[(np.abs(belief - entries[following]) > _SETTLED * belief).any(axis=1)]
        entries[following] = belief
    return found[:count]
