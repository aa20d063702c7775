"""What a saved model says of its pretrained view. Reading it needs no torch."""

from pydantic import BaseModel, ConfigDict, Field

from har_dl.config import Count
from har_dl.health.pretraining_overlap import PretrainingData
from har_dl.models.pretrained.placements import Placement


class ViewCard(BaseModel):
    """`network_share` is the part that the trained network had in the mix of the two views."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    widths: tuple[Count, ...] = Field(min_length=1)
    placements: tuple[Placement, ...] = Field(min_length=1)
    data: tuple[PretrainingData, ...]
    network_share: float = 0.0
