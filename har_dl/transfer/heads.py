"""Transfer heads. Each turns a trained linear head and a few embeddings into another linear head."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, pad

from har_dl.messages import HarError
from har_dl.models.pretrained.discriminant import discriminant


class Head(NamedTuple):
    weight: Tensor
    bias: Tensor

    def logits(self, embeddings: Tensor) -> Tensor:
        return torch.addmm(self.bias, embeddings, self.weight.T)


@dataclass(frozen=True)
class Constants:
    """Chosen by scripts/tune_finetuning.py."""

    shrinkage: float = 0.3
    prior_shots: float = 0.5
    prototype_gain: float = 0.1
    pull: float = 1.0
    replay: float = 0.3
    blend_from_shots: int = 2
    linear_from_shots: int = 16


# Class means of so few windows are too noisy over the pretrained view's hundreds of features.
WITH_THE_ENCODER = Constants(blend_from_shots=1, linear_from_shots=1)


@dataclass(frozen=True)
class SupportSet:
    """`trained` has a row for every class, zero for a new one. `shots` counts each class's shots.

    `anchors` are training embeddings, with their `anchor_labels`; a new class has none.
    """

    trained: Head
    embeddings: Tensor
    labels: Tensor
    shots: Tensor
    anchors: Tensor
    anchor_labels: Tensor
    # The pretrained view's features, which end the embedding, of each window mirrored. None without a view.
    mirrored: Tensor | None = None

    @property
    def is_new(self) -> Tensor:
        return torch.bincount(self.anchor_labels, minlength=len(self.shots)) == 0

    def window_weights(self, shots: Tensor) -> Tensor:
        """Such that the windows of each class together weigh its entry in `shots`."""
        return (shots / torch.bincount(self.labels, minlength=len(self.shots)))[self.labels]


def choose_head(support: SupportSet, constants: Constants) -> str:
    if support.mirrored is not None and not len(support.anchors):
        return "discriminant"
    shots = support.shots[support.shots > 0].median()
    if shots >= constants.linear_from_shots or support.is_new.any():
        return "linear"
    return "blend" if shots >= constants.blend_from_shots else "prototypes"


def prototypes(support: SupportSet, constants: Constants) -> Head:
    """Move each class's mean towards the person's, and add the nearest-mean classifier's logits."""
    if support.is_new.any():
        return linear(support, constants)  # a new class has no prior
    space = _Whitening(support, constants.shrinkage)
    count = len(support.shots)
    prior = _class_means(space(support.anchors), support.anchor_labels, count)
    own = _class_means(space(support.embeddings), support.labels, count)
    trust = support.shots / (support.shots + constants.prior_shots)
    moved = prior + trust[:, None] * (own - prior)
    weight, bias = moved, -moved.square().sum(dim=1) / 2
    return space.added_to(
        support.trained, Head(constants.prototype_gain * weight, constants.prototype_gain * bias)
    )


def linear(support: SupportSet, constants: Constants) -> Head:
    """Logistic regression pulled towards the trained head, which replays the anchors beside the shots."""
    space = _Whitening(support, constants.shrinkage)
    embeddings = torch.cat([support.embeddings, support.anchors])
    labels = torch.cat([support.labels, support.anchor_labels])
    # Only its anchors defend a class that the person did not show, or that a new one could swallow.
    most = support.shots.max()
    replay = torch.where((support.shots == 0) | support.is_new.any(), 2 * most, constants.replay)
    per_anchor = (replay / torch.bincount(support.anchor_labels, minlength=len(replay)))[
        support.anchor_labels
    ]
    weights = torch.cat([support.window_weights(support.shots), per_anchor])
    pull = torch.where(support.is_new, constants.pull / 100, constants.pull)
    base, features = support.trained.logits(embeddings), space(embeddings)
    change = Head(
        *(torch.zeros(shape, requires_grad=True) for shape in ((len(pull), features.shape[1]), len(pull)))
    )

    def loss() -> Tensor:
        errors = cross_entropy(base + change.logits(features), labels, reduction="none")
        penalty = (pull * (change.weight.square().sum(dim=1) + change.bias.square())).sum() / 2
        return ((weights * errors).sum() + penalty) / weights.sum()

    _minimize(loss, torch.optim.LBFGS(change, max_iter=60, history_size=10, line_search_fn="strong_wolfe"), 1)
    return space.added_to(support.trained, Head(change.weight.detach(), change.bias.detach()))


def blend(support: SupportSet, constants: Constants) -> Head:
    return mean_of(prototypes(support, constants), linear(support, constants))


def mean_of(first: Head, second: Head) -> Head:
    return Head((first.weight + second.weight) / 2, (first.bias + second.bias) / 2)


def retrain(support: SupportSet, constants: Constants) -> Head:
    """Bhat and Khan's: go on training the classification layer on the person's windows, with no pull."""
    # The paper's people show every activity. Anchors stand in for any that this one does not.
    unshown = support.shots[support.anchor_labels] == 0
    embeddings = torch.cat([support.embeddings, support.anchors[unshown]])
    labels = torch.cat([support.labels, support.anchor_labels[unshown]])
    balance = 1 / torch.bincount(labels, minlength=len(support.shots)).clamp(min=1)
    head = Head(*(each.clone().requires_grad_() for each in support.trained))
    _minimize(
        lambda: cross_entropy(head.logits(embeddings), labels, balance), torch.optim.Adam(head, 1e-2), 100
    )
    return Head(head.weight.detach(), head.bias.detach())


def on_the_pretrained_view(support: SupportSet, constants: Constants) -> Head:
    """A discriminant of the anchors, the shots and their mirror images: one side of the body teaches both."""
    if support.mirrored is None:
        raise HarError("The head 'discriminant' needs a model with the pretrained encoder.")
    width, classes = support.mirrored.shape[1], len(support.shots)
    features = torch.cat([support.embeddings[:, -width:], support.mirrored, support.anchors[:, -width:]])
    labels = torch.cat([support.labels, support.labels, support.anchor_labels])
    weight, bias = discriminant(features, labels, classes)
    return Head(pad(weight, (support.embeddings.shape[1] - width, 0)), bias)


HEADS: dict[str, Callable[[SupportSet, Constants], Head]] = {
    "prototypes": prototypes,
    "linear": linear,
    "blend": blend,
    "retrain": retrain,
    "discriminant": on_the_pretrained_view,
}


class _Whitening:
    """Coordinates in which a class's windows spread equally in every direction, whatever the network.

    They span only the embeddings at hand, so a very wide embedding costs no more than a narrow one.
    """

    def __init__(self, support: SupportSet, shrinkage: float) -> None:
        new = support.is_new[support.labels]
        known = torch.cat([support.anchors, support.embeddings[new]])
        labels = torch.cat([support.anchor_labels, support.labels[new]])
        self._centre = known.mean(dim=0)
        deviations = known.std(dim=0, correction=0)
        scales = 1 / (deviations + 0.1 * deviations.mean() + 1e-12)
        basis = torch.diag(scales) if len(scales) <= len(known) else self._span(support, scales)
        residuals = (known - _class_means(known, labels, len(support.shots))[labels]) @ basis
        variances, axes = torch.linalg.eigh((residuals.T @ residuals).double() / len(known))
        variances = (1 - shrinkage) * variances.clamp(min=0) + shrinkage * variances.mean().clamp(min=1e-3)
        self._matrix = basis @ (axes / variances.sqrt()).float()

    def __call__(self, embeddings: Tensor) -> Tensor:
        return (embeddings - self._centre) @ self._matrix

    def added_to(self, trained: Head, change: Head) -> Head:
        weight = change.weight @ self._matrix.T
        return Head(trained.weight + weight, trained.bias + change.bias - weight @ self._centre)

    def _span(self, support: SupportSet, scales: Tensor) -> Tensor:
        some = support.embeddings[:: max(1, len(support.embeddings) // 512)]
        points = (torch.cat([support.anchors, some]) - self._centre) * scales
        return scales[:, None] * torch.linalg.qr(points.T).Q


def _class_means(values: Tensor, labels: Tensor, classes: int) -> Tensor:
    sums = torch.zeros(classes, values.shape[1]).index_add_(0, labels, values)
    return sums / torch.bincount(labels, minlength=classes).clamp(min=1)[:, None]


def _minimize(loss: Callable[[], Tensor], optimizer: torch.optim.Optimizer, steps: int) -> None:
    def closure() -> Tensor:
        optimizer.zero_grad()
        value = loss()
        value.backward()
        return value.detach()

    with torch.enable_grad():
        for _ in range(steps):
            optimizer.step(closure)  # type: ignore[arg-type]
