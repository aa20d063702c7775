"""A window in axes of its own, so that it does not matter how the device is worn."""

import torch
from einops import rearrange
from torch import Tensor

from har_dl.data.units import STANDARD_GRAVITY

CHANNELS = 17

# In g and rad/s, a little above a sensor's noise: a stiller window is not blown up to full size.
_FLOORS = (0.02, 0.05)
# The sizes at which the scale turns from linear to logarithmic.
_KNEES = (0.2, 0.6)
_TINY = 1e-12


def own_axes(acceleration: Tensor) -> Tensor:
    """`[batch, 3, 3]`, whose columns point up, along the main horizontal swing, and across both.

    Up is the mean acceleration. The swing points the way of its stronger peaks.
    """
    mean = acceleration.mean(dim=1)
    unit = torch.eye(3, dtype=mean.dtype, device=mean.device)
    up = _direction(mean, unit[2])
    # Any pair of horizontal axes will do, as the swing is then found within their plane.
    first = _direction(
        torch.linalg.cross(up, torch.where(up[:, :1].abs() < 0.7, unit[:1], unit[1:2])), unit[0]
    )
    plane = torch.stack([first, torch.linalg.cross(up, first)], dim=1)
    level = plane @ (acceleration - mean[:, None]).mT
    xx, xy, _, yy = (level @ level.mT).flatten(1).split(1, dim=1)
    # The main eigenvector of a 2 x 2 matrix, in whichever of its two forms does not cancel.
    excess = xx - yy
    long = excess.abs() + (excess.square() + 4 * xy.square()).sqrt()
    main = torch.where(excess >= 0, torch.cat([long, 2 * xy], dim=1), torch.cat([2 * xy, long], dim=1))
    main = _direction(main, unit[0, :2])[:, None]
    along = main @ level
    skew = (along * along * along).sum(dim=2)
    swing = (main @ plane)[:, 0] * torch.where(skew < 0, -1.0, 1.0)
    return torch.stack([up, swing, torch.linalg.cross(up, swing)], dim=2)


def in_own_axes(motion: Tensor) -> Tensor:
    """`[batch, time, 6]` of acceleration and rotation in SI units, to `[batch, 6, time]` in its own axes."""
    axes = own_axes(motion[..., :3]).mT
    both = rearrange(motion, "batch time xyz -> batch xyz time")
    return torch.cat([axes @ both[:, :3] / STANDARD_GRAVITY, axes @ both[:, 3:]], dim=1)


def encoder_input(motion: Tensor, has_gyroscope: Tensor) -> Tensor:
    """`[batch, CHANNELS, time]` from `in_own_axes`: each signal once by its shape, and once by its size."""
    channels: list[Tensor] = []
    for vectors, floor, knee in zip(motion.split(3, dim=1), _FLOORS, _KNEES, strict=True):
        signals = torch.cat([vectors, vectors.square().sum(dim=1, keepdim=True).sqrt()], dim=1)
        if not channels:
            # Without gravity, which also removes a sensor's error of scale at rest.
            signals = signals - signals.mean(dim=2, keepdim=True)
        size = signals[:, :3].square().mean(dim=(1, 2), keepdim=True).sqrt()
        scaled = signals / knee
        channels += [signals / (size + floor), scaled.sign() * (1 + scaled.abs()).log()]
    return torch.cat([*channels, has_gyroscope.view(-1, 1, 1).expand(-1, 1, motion.shape[2])], dim=1)


def _direction(vectors: Tensor, otherwise: Tensor) -> Tensor:
    """Unit vectors. A dead or perfectly still sensor has no direction, and gets `otherwise`."""
    squared = vectors.square().sum(dim=1, keepdim=True)
    return torch.where(squared > _TINY, vectors / squared.clamp(min=_TINY).sqrt(), otherwise)
