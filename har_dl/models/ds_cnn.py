"""DS-CNN, from Garcia-Gonzalez 2023."""

import math

from torch import nn

from har_dl.config import Count, Fraction
from har_dl.models.branches import BranchNetwork
from har_dl.models.layers import SeparableConvolutions
from har_dl.models.network import Shapes


class DsCnn(BranchNetwork):
    """Per sensor: depthwise-separable convolutions, flattened."""

    def __init__(
        self,
        shapes: Shapes,
        classes: int,
        *,
        width: Count = 64,
        depth: Count = 2,
        kernel: Count = 7,
        dropout: Fraction = 0.5,
        sensor_dropout: Fraction = 0.0,
    ) -> None:
        def branch(shape: tuple[int, int]) -> tuple[nn.Module, int]:
            convolutions = SeparableConvolutions(shape, width, depth, kernel)
            return nn.Sequential(convolutions, nn.Flatten()), math.prod(convolutions.shape)

        super().__init__(shapes, classes, branch, dropout, sensor_dropout)
