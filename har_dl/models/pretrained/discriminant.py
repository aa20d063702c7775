"""Linear discriminant analysis on the pretrained view. It has a closed form, so it fits in milliseconds."""

import torch
from torch import Tensor

# Added to every variance. The features' unit is their spread in pretraining, so one value serves all data.
_RIDGE = 0.3
# The discriminant takes each of its hundreds of features as evidence of its own, and is this much too sure.
_OVERCONFIDENCE = 12.0


def discriminant(features: Tensor, labels: Tensor, classes: int) -> tuple[Tensor, Tensor]:
    """A linear head's weight and bias. A class with no window is never chosen."""
    counts = torch.bincount(labels, minlength=classes)
    centre = features.mean(dim=0)
    centred = features - centre
    means = (
        torch.zeros(classes, features.shape[1]).index_add_(0, labels, centred) / counts.clamp(min=1)[:, None]
    )
    residuals = centred - means[labels]
    covariance = (residuals.T @ residuals).double() / len(labels) + _RIDGE * torch.eye(features.shape[1])
    weight = torch.linalg.solve(covariance, means.T.double()).T.float() / _OVERCONFIDENCE
    bias = -(weight * means).sum(dim=1) / 2 - weight @ centre
    return weight, bias.masked_fill(counts == 0, -1e4)
