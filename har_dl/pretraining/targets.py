"""The self-supervised targets: how a window's signals relate in time. They need no labels.

Labels alone would let the encoder forget all that the corpus's activities do not need, and a user's own
activities may differ in just that.
"""

import torch
from torch import Tensor

_SIGNALS = 6
_LAGS, _LEAD = (1, 3, 6, 12, 20), 3
_FLOOR = 0.02

COUNT = _SIGNALS * (_SIGNALS - 1) + _SIGNALS * len(_LAGS) + _SIGNALS + 3


def signal_statistics(motion: Tensor) -> Tensor:
    """`[batch, COUNT]`, each of about unit size, from `in_own_axes`.

    They are the signals' correlations, which of two leads, each one's rhythm and size, and the steady turn.
    """
    length, mean = motion.shape[2], motion.mean(dim=2, keepdim=True)
    deviation = (motion - mean).square().mean(dim=2, keepdim=True).sqrt() + _FLOOR
    scaled = (motion - mean) / deviation
    first, second = torch.triu_indices(_SIGNALS, _SIGNALS, 1, device=motion.device)
    together = scaled @ scaled.mT / length
    ahead = scaled[:, :, _LEAD:] @ scaled[:, :, :-_LEAD].mT / length
    rhythms = [(scaled[:, :, lag:] * scaled[:, :, :-lag]).mean(dim=2) for lag in _LAGS]
    relations = torch.cat([together[:, first, second], (ahead - ahead.mT)[:, first, second], *rhythms], dim=1)
    return torch.cat([2 * relations, deviation[:, :, 0].log() / 2 + 1, mean[:, 3:, 0].asinh()], dim=1)
