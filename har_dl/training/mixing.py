"""Adding the pretrained view to a trained network, and deciding how much each counts.

The network's own validation score cannot decide it: a network that is right on one new person is still
confidently wrong on the next, who wears the device another way. The pretrained view does not see that, so
its error on each training person in turn holds for others too. The more it errs, the more the activities
need the device's axes, and the more the network counts.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from har_dl.config import Config
from har_dl.health.familiarity import gravity_of
from har_dl.loading.normalization import Normalizer
from har_dl.messages import log
from har_dl.models.committee import scaled_head, summed_heads
from har_dl.models.network import Network
from har_dl.models.pretrained.cards import ViewCard
from har_dl.models.pretrained.discriminant import discriminant
from har_dl.models.pretrained.encoder_file import read_encoder
from har_dl.models.pretrained.placements import readable_placements
from har_dl.models.pretrained.two_views import TwoViews
from har_dl.models.pretrained.view import PretrainedView
from har_dl.models.registry import NO_ENCODER, encoder_of
from har_dl.recognition.anchors import spread
from har_dl.recognition.model_file import ModelCard
from har_dl.recognition.neural import normalized_batches
from har_dl.splits.groups import groups_of
from har_dl.windowing.windows import Windows

_MOST_WINDOWS, _FEWEST_OF_A_CLASS = 3000, 100
_MOST_FOLDS = 4
# Both views count the same where the pretrained one errs this often. The floor keeps a say for the network.
_EVEN_ERROR, _ERROR_FLOOR = 0.2, 0.02
# Held-out stretches of one person are easier than another person by about this much.
_SAME_PERSON_MARGIN = 0.1


@dataclass(frozen=True)
class FittedView:
    """The pretrained view with its head, and the `features` of `some` of the training windows.

    `usual_share` is what a network counts for, unless the config says.
    """

    view: PretrainedView
    card: ViewCard
    weight: Tensor
    bias: Tensor
    usual_share: float
    some: Windows
    features: Tensor

    def share_for(self, config: Config) -> float:
        return config.training.network_share or self.usual_share

    def logits(self, batch: Mapping[str, Tensor]) -> Tensor:
        features = self.view(batch)
        return torch.addmm(self.bias.to(features), features, self.weight.to(features).T)

    def mixed_with(self, network: Network, share: float) -> tuple[Network, ViewCard]:
        heads = [scaled_head(network, share), ((1 - share) * self.weight, (1 - share) * self.bias)]
        both = TwoViews(copy.deepcopy(network), self.view, len(self.bias))
        both.head.load_state_dict(summed_heads(heads))
        return both, self.card.model_copy(update={"network_share": round(share, 3)})


def fit_view(
    windows: Windows,
    normalizer: Normalizer,
    card: ModelCard,
    config: Config,
    device: torch.device,
    tell: bool,
) -> FittedView | None:
    """None if the encoder is off or cannot apply."""
    if (name := encoder_of(config)) == NO_ENCODER:
        return None
    placements, obstacle, _ = readable_placements(card.inputs, gravity_of(card.ranges))
    if not placements:
        if tell:
            say = log.info if config.encoder in ("auto", "general") else log.warning
            say(f"Training goes on without the pretrained encoder, as {obstacle}.")
        return None
    file = read_encoder(name)
    view_card = ViewCard(widths=file.card.widths, placements=placements, data=file.card.data)
    view = PretrainedView.of(file, view_card, card.inputs, normalizer).to(device)

    some = windows.select(_some_rows(windows))
    with torch.no_grad():
        features = torch.cat([view(batch) for batch in normalized_batches(some, normalizer, device)]).cpu()
    labels, classes = torch.from_numpy(some.labels), len(windows.classes)
    weight, bias = discriminant(features, labels, classes)
    if config.training.class_weights == "none":
        bias = bias + torch.from_numpy(np.bincount(windows.labels) / len(windows) * classes).float().log()
    error = _held_out_error(features, some)
    share = (error + _ERROR_FLOOR) / (error + _ERROR_FLOOR + _EVEN_ERROR)
    return FittedView(view, view_card, weight, bias, share, some, features)


def _some_rows(windows: Windows) -> np.ndarray:
    """Spread evenly through each class, and so over its people."""
    most = max(_MOST_WINDOWS // len(windows.classes), _FEWEST_OF_A_CLASS)
    distinct = np.unique(windows.starts, axis=0, return_index=True)[1]
    by_class = [np.sort(distinct[windows.labels[distinct] == code]) for code in range(len(windows.classes))]
    return np.concatenate([spread(rows, min(len(rows), most)) for rows in by_class])


def _held_out_error(features: Tensor, windows: Windows) -> float:
    """The pretrained view's error on people, or with only one on stretches of time, left out in turn."""
    groups = np.unique(groups_of(windows), return_inverse=True)[1]
    folds = torch.from_numpy(groups % _MOST_FOLDS)
    labels, wrong = torch.from_numpy(windows.labels), []
    for fold in folds.unique():
        kept = folds != fold
        # A class that only these people show says nothing about the view.
        if (judged := ~kept & torch.isin(labels, labels[kept])).any():
            weight, bias = discriminant(features[kept], labels[kept], len(windows.classes))
            wrong.append((features[judged] @ weight.T + bias).argmax(dim=1) != labels[judged])
    if not wrong:
        return _EVEN_ERROR
    return float(torch.cat(wrong).float().mean()) + (len(set(windows.subjects)) == 1) * _SAME_PERSON_MARGIN
