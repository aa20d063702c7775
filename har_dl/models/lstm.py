"""LSTM, from Garcia-Gonzalez 2023."""

from torch import nn

from har_dl.config import Count, Fraction
from har_dl.models.branches import BranchNetwork
from har_dl.models.layers import Cell, FinalState
from har_dl.models.network import Shapes


class Lstm(BranchNetwork):
    """Per sensor: an LSTM."""

    _bidirectional = False

    def __init__(
        self,
        shapes: Shapes,
        classes: int,
        *,
        width: Count = 64,
        depth: Count = 1,
        cell: Cell = "lstm",
        dropout: Fraction = 0.5,
        sensor_dropout: Fraction = 0.0,
    ) -> None:
        def branch(shape: tuple[int, int]) -> tuple[nn.Module, int]:
            summary = FinalState(shape[1], width, depth, bidirectional=self._bidirectional, cell=cell)
            return summary, summary.features

        super().__init__(shapes, classes, branch, dropout, sensor_dropout)
