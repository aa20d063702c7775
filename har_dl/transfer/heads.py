"""Transfer heads. Each turns a trained linear head and a few embeddings into another linear head."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy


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


@dataclass(frozen=True)
class Evidence:
    """`trained` has a row for every class, zero for a new one. `shots` counts each class's shots.

    `anchors` are training embeddings, with their `anchor_labels`; a new class has none.
    """

    trained: Head
    embeddings: Tensor
    labels: Tensor
    shots: Tensor
    anchors: Tensor
    anchor_labels: Tensor

    @property
    def is_new(self) -> Tensor:
        return torch.bincount(self.anchor_labels, minlength=len(self.shots)) == 0

    def window_weights(self, shots: Tensor) -> Tensor:
        """Such that the windows of each class together weigh its entry in `shots`."""
        return (shots / torch.bincount(self.labels, minlength=len(self.shots)))[self.labels]


def choose_head(evidence: Evidence, constants: Constants) -> str:
    shots = evidence.shots[evidence.shots > 0].median()
    if shots >= constants.linear_from_shots or evidence.is_new.any():
        return "linear"
    return "blend" if shots >= constants.blend_from_shots else "prototypes"


def prototypes(evidence: Evidence, constants: Constants) -> Head:
    """Move each class's mean towards the person's, and add the nearest-mean classifier's logits."""
    if evidence.is_new.any():
        return linear(evidence, constants)  # a new class has no prior
    space = _Whitening(evidence, constants.shrinkage)
    count = len(evidence.shots)
    prior = _class_means(space(evidence.anchors), evidence.anchor_labels, count)
    own = _class_means(space(evidence.embeddings), evidence.labels, count)
    trust = evidence.shots / (evidence.shots + constants.prior_shots)
    moved = prior + trust[:, None] * (own - prior)
    weight, bias = moved, -moved.square().sum(dim=1) / 2
    return space.added_to(
        evidence.trained, Head(constants.prototype_gain * weight, constants.prototype_gain * bias)
    )


def linear(evidence: Evidence, constants: Constants) -> Head:
    """Logistic regression pulled towards the trained head, which replays the anchors beside the shots."""
    space = _Whitening(evidence, constants.shrinkage)
    embeddings = torch.cat([evidence.embeddings, evidence.anchors])
    labels = torch.cat([evidence.labels, evidence.anchor_labels])
    # Only its anchors defend a class that the person did not show, or that a new one could swallow.
    most = evidence.shots.max()
    replay = torch.where((evidence.shots == 0) | evidence.is_new.any(), 2 * most, constants.replay)
    per_anchor = (replay / torch.bincount(evidence.anchor_labels, minlength=len(replay)))[
        evidence.anchor_labels
    ]
    weights = torch.cat([evidence.window_weights(evidence.shots), per_anchor])
    pull = torch.where(evidence.is_new, constants.pull / 100, constants.pull)
    base, features = evidence.trained.logits(embeddings), space(embeddings)
    change = Head(
        *(torch.zeros(shape, requires_grad=True) for shape in ((len(pull), features.shape[1]), len(pull)))
    )

    def loss() -> Tensor:
        errors = cross_entropy(base + change.logits(features), labels, reduction="none")
        penalty = (pull * (change.weight.square().sum(dim=1) + change.bias.square())).sum() / 2
        return ((weights * errors).sum() + penalty) / weights.sum()

    _minimize(loss, torch.optim.LBFGS(change, max_iter=60, history_size=10, line_search_fn="strong_wolfe"), 1)
    return space.added_to(evidence.trained, Head(change.weight.detach(), change.bias.detach()))


def blend(evidence: Evidence, constants: Constants) -> Head:
    return mean_of(prototypes(evidence, constants), linear(evidence, constants))


def mean_of(first: Head, second: Head) -> Head:
    return Head((first.weight + second.weight) / 2, (first.bias + second.bias) / 2)


def retrain(evidence: Evidence, constants: Constants) -> Head:
    """Bhat and Khan's: go on training the classification layer on the person's windows, with no pull."""
    # The paper's people show every activity. Anchors stand in for any that this one does not.
    unshown = evidence.shots[evidence.anchor_labels] == 0
    embeddings = torch.cat([evidence.embeddings, evidence.anchors[unshown]])
    labels = torch.cat([evidence.labels, evidence.anchor_labels[unshown]])
    balance = 1 / torch.bincount(labels, minlength=len(evidence.shots)).clamp(min=1)
    head = Head(*(each.clone().requires_grad_() for each in evidence.trained))
    _minimize(
        lambda: cross_entropy(head.logits(embeddings), labels, balance), torch.optim.Adam(head, 1e-2), 100
    )
    return Head(head.weight.detach(), head.bias.detach())


HEADS: dict[str, Callable[[Evidence, Constants], Head]] = {
    "prototypes": prototypes,
    "linear": linear,
    "blend": blend,
    "retrain": retrain,
}


class _Whitening:
    """Coordinates in which a class's windows spread equally in every direction, whatever the network.

    They span only the embeddings at hand, so a very wide embedding costs no more than a narrow one.
    """

    def __init__(self, evidence: Evidence, shrinkage: float) -> None:
        new = evidence.is_new[evidence.labels]
        known = torch.cat([evidence.anchors, evidence.embeddings[new]])
        labels = torch.cat([evidence.anchor_labels, evidence.labels[new]])
        self._centre = known.mean(dim=0)
        deviations = known.std(dim=0, correction=0)
        scales = 1 / (deviations + 0.1 * deviations.mean() + 1e-12)
        basis = torch.diag(scales) if len(scales) <= len(known) else self._span(evidence, scales)
        residuals = (known - _class_means(known, labels, len(evidence.shots))[labels]) @ basis
        variances, axes = torch.linalg.eigh((residuals.T @ residuals).double() / len(known))
        variances = (1 - shrinkage) * variances.clamp(min=0) + shrinkage * variances.mean().clamp(min=1e-3)
        self._matrix = basis @ (axes / variances.sqrt()).float()

    def __call__(self, embeddings: Tensor) -> Tensor:
        return (embeddings - self._centre) @ self._matrix

    def added_to(self, trained: Head, change: Head) -> Head:
        weight = change.weight @ self._matrix.T
        return Head(trained.weight + weight, trained.bias + change.bias - weight @ self._centre)

    def _span(self, evidence: Evidence, scales: Tensor) -> Tensor:
        some = evidence.embeddings[:: max(1, len(evidence.embeddings) // 512)]
        points = (torch.cat([evidence.anchors, some]) - self._centre) * scales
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
