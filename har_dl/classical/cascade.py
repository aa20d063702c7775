"""The cascade ensemble of Xu et al. 2019, as a scikit-learn estimator."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from har_dl.messages import log

Array = NDArray[Any]


class CascadeClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Layers of classifiers, each given the features and the class probabilities of the layer before.

    Those probabilities are out of fold, and by `groups` where `fit` gets them. Layers are added until
    `patience` in a row bring no higher out-of-fold accuracy. The best depth is kept and refitted on all
    the data, and its last layer's members are averaged.

    Parameters
    ----------
    estimators : list of classifiers, optional
        The members of each layer. By default a random forest, extra trees and softmax regression.
    folds : int, default 5
        The number of folds that give the probabilities.
    patience : int, default 3
        Stop after this many layers in a row bring no gain.
    max_layers : int, default 20
        The most layers to try.
    random_state : int or RandomState, optional
        The seed of the folds and of the members.
    verbose : bool, default False
        Log each layer's accuracy.

    Attributes
    ----------
    scores_ : numpy.ndarray
        Each layer's out-of-fold accuracy.

    Examples
    --------
    >>> har_dl.CascadeClassifier(max_layers=3).fit(features, labels, groups=subjects).predict(features)
    """

    def __init__(
        self,
        estimators: Sequence[BaseEstimator] | None = None,
        *,
        folds: int = 5,
        patience: int = 3,
        max_layers: int = 20,
        random_state: int | np.random.RandomState | None = None,
        verbose: bool = False,
    ) -> None:
        self.estimators = estimators
        self.folds = folds
        self.patience = patience
        self.max_layers = max_layers
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        features, targets = validate_data(self, X, y)
        check_classification_targets(targets)
        self.classes_, labels = np.unique(targets, return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError("A cascade needs two classes or more, and the data has one class.")
        if self.folds < 2 or self.patience < 1 or self.max_layers < 1 or not len(members := self._members()):
            raise ValueError(
                "A cascade needs a member, 2 folds or more, and a patience and max_layers of 1 or more."
            )
        generator = check_random_state(self.random_state)
        folds = self._folds(labels, groups, generator)
        given: list[Array] = [np.empty((len(labels), 0), features.dtype)]
        scores: list[float] = []
        while len(scores) < self.max_layers and (
            not scores or len(scores) - 1 - np.argmax(scores) < self.patience
        ):
            inputs = np.hstack([features, given[-1]])
            outputs = np.zeros((len(labels), len(members), len(self.classes_)))
            for train, held_out in folds:
                fitted = _fit_layer(members, inputs[train], labels[train], generator)
                outputs[np.ix_(held_out, np.arange(len(members)), np.unique(labels[train]))] = _outputs(
                    fitted, inputs[held_out]
                )
            scores.append(float(np.mean(outputs.mean(axis=1).argmax(axis=1) == labels)))
            given.append(_as_features(outputs, features))
            if self.verbose:
                log.info(f"Cascade layer {len(scores)}: {scores[-1]:.2%} out of fold.")
        self.scores_ = np.array(scores)
        self.layers_ = [
            _fit_layer(members, np.hstack([features, before]), labels, generator)
            for before in given[: np.argmax(scores) + 1]
        ]
        return self

    def predict_proba(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        inputs = features = validate_data(self, X, reset=False)
        for layer in self.layers_:
            outputs = _outputs(layer, inputs)
            inputs = np.hstack([features, _as_features(outputs, features)])
        return outputs.mean(axis=1)

    def predict(self, X: ArrayLike) -> Array:
        probabilities = self.predict_proba(X)
        return self.classes_[probabilities.argmax(axis=1)]

    def _members(self) -> Sequence[BaseEstimator]:
        if self.estimators is not None:
            return self.estimators
        softmax = make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000))
        return [RandomForestClassifier(500), ExtraTreesClassifier(500), softmax]

    def _folds(
        self, labels: Array, groups: ArrayLike | None, generator: np.random.RandomState
    ) -> list[tuple[Array, Array]]:
        if groups is not None and (count := len(np.unique(groups))) > 1:
            return list(GroupKFold(min(self.folds, count)).split(labels, groups=groups))
        rarest = np.bincount(labels).min()
        if rarest < self.folds:
            log.warning(f"A class has {rarest} of the cascade's examples, fewer than its {self.folds} folds.")
        splitter = StratifiedKFold if rarest >= self.folds else KFold
        return list(
            splitter(min(self.folds, len(labels)), shuffle=True, random_state=generator).split(labels, labels)
        )


def _fit_layer(
    members: Sequence[BaseEstimator], inputs: Array, labels: Array, generator: np.random.RandomState
) -> list[Any]:
    # Numbered afresh, because XGBoost refuses labels with one missing.
    present, codes = np.unique(labels, return_inverse=True)
    fitted = []
    for member in map(clone, members if len(present) > 1 else [DummyClassifier()] * len(members)):
        seeds = [name for name in member.get_params() if name.endswith("random_state")]
        member.set_params(**dict.fromkeys(seeds, int(generator.randint(2**31 - 1))))
        fitted.append(member.fit(inputs, codes))
    return fitted


def _outputs(layer: list[Any], inputs: Array) -> Array:
    return np.stack([member.predict_proba(inputs) for member in layer], axis=1).astype(np.float64)


def _as_features(outputs: Array, features: Array) -> Array:
    return outputs.reshape(len(outputs), -1).astype(np.result_type(features.dtype, np.float32))
