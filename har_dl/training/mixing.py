"""Adding the pretrained view to a trained network, and deciding how much each counts.

The network's own validation score cannot decide it: a network that is right on one new person is still
confidently wrong on the next, who wears the device another way. The pretrained view does not see that, so
its error on each training person in turn holds for others too. The more it errs, the more the activities
need the device's axes, and the more the network counts.
"""

import copy

import numpy as np
import torch
from torch import Tensor

from har_dl.config import Config
from har_dl.health.familiarity import gravity_of
from har_dl.loading.normalization import Normalizer
from har_dl.messages import log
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


def with_pretrained_view(
    network: Network,
    windows: Windows,
    normalizer: Normalizer,
    card: ModelCard,
    config: Config,
    device: torch.device,
    tell: bool,
) -> tuple[Network, ModelCard, tuple[Windows, Tensor] | None]:
    """Both views, their card, and some windows with the pretrained view's features of them.

    If the encoder is off or cannot apply, `network` and `card` come back as they are.
    """
    if (name := encoder_of(config)) == NO_ENCODER:
        return network, card, None
    placements, obstacle = readable_placements(card.inputs, gravity_of(card.ranges))
    if not placements:
        if tell:
            say = log.info if config.encoder in ("auto", "general") else log.warning
            say(f"Training goes on without the pretrained encoder, as {obstacle}.")
        return network, card, None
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
    if tell:
        log.info(f"The network counts for {share:.0%}, and the pretrained encoder for {1 - share:.0%}.")

    own = network.head
    both = TwoViews(copy.deepcopy(network), view, classes)
    own_bias = 0 if own.bias is None else own.bias.detach().cpu()
    mixed = {
        "weight": torch.cat([share * own.weight.detach().cpu(), (1 - share) * weight], dim=1),
        "bias": share * own_bias + (1 - share) * bias,
    }
    both.head.load_state_dict(mixed)
    view_card = view_card.model_copy(update={"network_share": round(share, 3)})
    return both, card.model_copy(update={"view": view_card}), (some, features)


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
