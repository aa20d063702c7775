"""Finding windows that are unlike the training data, by Mahalanobis distance to the nearest class.

Where a model has the pretrained view, only that is used. A trained network keeps just what tells its own
classes apart, and on unseen people it found far less of an unseen activity.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from har_dl.messages import HarError
from har_dl.models.network import Network
from har_dl.models.pretrained import posture
from har_dl.models.pretrained.two_views import TwoViews
from har_dl.recognition.anchors import anchor_rows

USUAL_FALSE_ALARM_RATE = 0.05

_LEVELS = np.linspace(0, 1, 1001)
# Added to every variance, as a share of their mean.
_SHRINKAGE = 0.5
_MOST_DIRECTIONS = 128
_MOST_FOLDS, _ANCHOR_FOLDS = 8, 5
_GRAVITY_WEIGHT = 3.0
# A network was trained on its anchors, so new people lie about this much further out than anchors do.
_NEW_PERSON_MARGIN = 3.0
# A person's few shots overlap, so their later windows lie about this much further out.
_LATER_WINDOW_MARGIN = 2.0


class Features(nn.Module):
    """From embeddings to `[batch, parts, features]`, and which parts are present. A part is a placement."""

    zero: Tensor
    posture_weights: Tensor

    def __init__(self, network: Network, with_posture: bool) -> None:
        super().__init__()
        self._first = self._width = 0
        if isinstance(network, TwoViews):
            view = network.view
            self._first, self._width = network.head.in_features - view.features, view.features_of_placement
            weights = torch.ones(posture.FEATURES * with_posture)
            weights[: posture.GRAVITY_FEATURES] = _GRAVITY_WEIGHT
            zero = -view.encoder.mean / view.encoder.deviation
            self.register_buffer("zero", zero.cpu(), persistent=False)
            self.register_buffer("posture_weights", weights, persistent=False)

    def forward(self, embeddings: Tensor) -> tuple[Tensor, Tensor]:
        if not self._width:
            return embeddings[:, None], torch.ones_like(embeddings[:, :1])
        parts = embeddings[:, self._first :].unflatten(1, (-1, self._width))
        encoded, posed = parts.split([len(self.zero), posture.FEATURES], dim=2)
        # Strong activations vary most. The logarithm keeps brisk activities from hiding quiet ones.
        features = [2 * ((encoded - self.zero).clamp(min=0) + 1).log()]
        if len(self.posture_weights):
            features.append(posed * self.posture_weights)
        return torch.cat(features, dim=2), (parts.abs().amax(dim=2) > 0).to(parts.dtype)


class Detector(nn.Module):
    """From embeddings to distances.

    A class, `owners`, may have several `centres`, each with a width. The inverse covariance of a part is
    `(I - directions @ directions.T) / ridge`. `quantiles` are those of known windows of unseen people.
    """

    centres: Tensor
    owners: Tensor
    widths: Tensor
    directions: Tensor
    ridges: Tensor
    quantiles: Tensor

    def __init__(self, features: Features, state: Mapping[str, Tensor]) -> None:
        super().__init__()
        self.features = features
        for name in ("centres", "owners", "widths", "directions", "ridges", "quantiles"):
            self.register_buffer(name, state[name])

    def forward(self, embeddings: Tensor) -> Tensor:
        return (self._distances(embeddings, self.centres) / self.widths).amin(dim=1)

    def limit(self, false_alarm_rate: float) -> float:
        return float(np.interp(1 - false_alarm_rate, _LEVELS, self.quantiles.cpu().numpy()))

    def calibrate(self, distances: Tensor, weights: NDArray[np.float64] | None = None) -> None:
        ordered, order = distances.cpu().sort()
        shares = np.ones(len(order)) if weights is None else weights[order.numpy()]
        reached = (np.cumsum(shares) - shares / 2) / shares.sum()
        self.quantiles.copy_(torch.from_numpy(np.interp(_LEVELS, reached, ordered.numpy())))

    def personalized(self, codes: Sequence[int | None], embeddings: Tensor, labels: Tensor) -> "Detector":
        """With a centre for each class that a person shows. `codes` are the old classes' new numbers.

        One person cannot tell how far the next lies out, so the covariance and the quantiles stay.
        """
        embeddings, labels = embeddings.to(self.centres.device), labels.to(self.centres.device)
        owners = self.owners.new_tensor([-1 if code is None else code for code in codes])[self.owners]
        kept, shown = owners >= 0, labels.unique()
        parts, present = self.features(embeddings)
        centres = _means(parts, present, labels, shown)
        distances = self._distances(embeddings, centres)
        reach = torch.stack([distances[labels == code, at].quantile(0.9) for at, code in enumerate(shown)])
        widths = (_LATER_WINDOW_MARGIN * reach / self.limit(USUAL_FALSE_ALARM_RATE)).clamp(min=1)
        changes = {
            "centres": torch.cat([self.centres[kept].expand(-1, *centres.shape[1:]), centres]),
            "owners": torch.cat([owners[kept], shown]),
            "widths": torch.cat([self.widths[kept], widths]),
        }
        return Detector(self.features, self.state_dict() | changes)

    def _distances(self, embeddings: Tensor, centres: Tensor) -> Tensor:
        """`[batch, centres]`, squared, and averaged over the parts that are present."""
        features, present = self.features(embeddings)
        along = [(each.transpose(0, 1) @ self.directions).transpose(0, 1) for each in (features, centres)]
        whole = (features[:, None] - centres).square().sum(dim=3)
        explained = (along[0][:, None] - along[1]).square().sum(dim=3)
        shares = present / present.sum(dim=1, keepdim=True).clamp(min=1)
        return ((whole - explained) / self.ridges * shares[:, None]).sum(dim=2)


class Screen(NamedTuple):
    """A window is unfamiliar if the detector's distance is beyond `limit`."""

    detector: Detector
    limit: float

    def flags(self, embeddings: Tensor) -> Tensor:
        return self.detector(embeddings) > self.limit


def requested_rate(unfamiliar: bool, false_alarm_rate: float | None) -> float | None:
    """None if no window is to be called unfamiliar."""
    if not isinstance(unfamiliar, bool | np.bool_):
        raise HarError(
            f"`unfamiliar` is True or False, not {unfamiliar!r}. A rate goes in --false-alarm-rate."
        )
    if false_alarm_rate is None:
        return USUAL_FALSE_ALARM_RATE if unfamiliar else None
    if isinstance(false_alarm_rate, str) or not 0.001 <= false_alarm_rate <= 0.5:
        raise HarError(
            "--false-alarm-rate takes the share of known windows that may be called unknown, from 0.001 to "
            f"0.5, not {false_alarm_rate!r}. For 5 %, give 0.05."
        )
    return float(false_alarm_rate)


def fitted_detector(features: Features, embeddings: Tensor, labels: Tensor) -> Detector:
    """On the CPU, and not yet calibrated."""
    (parts, present), shown = features(embeddings), labels.unique()
    centres = _means(parts, present, labels, shown)
    residuals = (parts - centres[torch.searchsorted(shown, labels)]) * present[..., None]
    residuals = (residuals / present.sum(dim=0).clamp(min=1).sqrt()[:, None]).transpose(0, 1)
    ridges = _SHRINKAGE * residuals.square().sum(dim=1).mean(dim=1) + 1e-6
    _, deviations, axes = torch.linalg.svd(residuals, full_matrices=False)
    variances = deviations[:, :_MOST_DIRECTIONS].square()
    directions = axes[:, :_MOST_DIRECTIONS].mT * (variances / (variances + ridges[:, None])).sqrt()[:, None]
    state = {"centres": centres, "owners": shown, "widths": torch.ones(len(shown)), "ridges": ridges}
    return Detector(features, state | {"directions": directions, "quantiles": torch.zeros(len(_LEVELS))})


def cross_validated_detector(
    features: Features,
    embeddings: Tensor,
    labels: NDArray[np.int64],
    groups: NDArray[np.int64],
    weights: NDArray[np.float64] | None = None,
) -> Detector:
    """Calibrated on each group, left out in turn. `weights` say how much each row counts in that."""

    def fitted_on(rows: NDArray[np.int64]) -> Detector:
        codes = np.unique(labels[rows], return_inverse=True)[1]
        rows = rows[np.unique(anchor_rows(codes, codes.max() + 1, embeddings.shape[1]))]
        return fitted_detector(features, embeddings[rows], torch.from_numpy(labels[rows]))

    detector, folds = fitted_on(np.arange(len(labels))), groups % _MOST_FOLDS
    distances, judged = detector(embeddings), np.zeros(len(labels), dtype=bool)
    for fold in np.unique(folds):
        # A class that only these people show is no known class to the others.
        if (own := (folds == fold) & np.isin(labels, labels[folds != fold])).any():
            distances[own], judged[own] = fitted_on(np.flatnonzero(folds != fold))(embeddings[own]), True
    rows = np.flatnonzero(judged if judged.any() else ~judged)
    detector.calibrate(distances[rows], None if weights is None else weights[rows])
    return detector


def detector_from_anchors(features: Features, anchors: Tensor, trained_on_them: bool) -> Detector:
    """For a model that holds nothing else. A class's anchors are in the order of its people."""
    classes, count = anchors.shape[:2]
    labels, groups = (
        np.arange(classes).repeat(count),
        np.tile(np.arange(count) * _ANCHOR_FOLDS // count, classes),
    )
    detector = cross_validated_detector(features, anchors.flatten(0, 1), labels, groups)
    detector.quantiles *= _NEW_PERSON_MARGIN if trained_on_them else 1.0
    return detector


def _means(parts: Tensor, present: Tensor, labels: Tensor, shown: Tensor) -> Tensor:
    members = (labels == shown[:, None]).to(parts.dtype)
    totals = torch.einsum("cb,bpf->cpf", members, parts * present[..., None])
    return totals / (members @ present).clamp(min=1)[..., None]
