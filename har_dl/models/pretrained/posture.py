"""The little that the pretrained view takes from the device's axes, because posture shows only there."""

import torch
from torch import Tensor

from har_dl.data.units import STANDARD_GRAVITY

FEATURES = 12
# They come first.
GRAVITY_FEATURES = 6

_FLOOR = 0.02
# On the scale of the encoder's standardised features. Gravity's sign changes when a watch moves to the
# other wrist or a phone is pocketed the other way round, so it counts for less than its size.
_SIGNED_GRAVITY, _UNSIGNED_GRAVITY, _ACTIVITY = 1.0, 5.0, 4.0


def posture_features(motion: Tensor) -> Tensor:
    """From `[batch, time, 6]`: the direction of gravity, and how much each axis moves."""
    signals = motion.mT.contiguous()
    mean = signals.mean(dim=2, keepdim=True)
    gravity = mean[:, :3, 0] / STANDARD_GRAVITY
    activity = ((signals - mean).square().mean(dim=2).sqrt() + _FLOOR).log()
    return torch.cat([_SIGNED_GRAVITY * gravity, _UNSIGNED_GRAVITY * gravity.abs(), _ACTIVITY * activity], 1)
