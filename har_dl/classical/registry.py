"""Classical models by name, each behind the scaling that it needs."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, Literal

from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from har_dl.classical import estimators
from har_dl.features.registry import FEATURE_SETS

Scaling = Literal["none", "standard", "unit-range"]

ESTIMATORS: dict[str, tuple[Callable[..., Any], Scaling]] = {
    "extra-trees": (estimators.extra_trees, "none"),
    "random-forest": (estimators.random_forest, "none"),
    "decision-tree": (estimators.decision_tree, "none"),
    "adaboost": (estimators.adaboost, "none"),
    "xgboost": (estimators.xgboost, "none"),
    "softmax": (estimators.softmax, "standard"),
    "logistic": (estimators.logistic, "standard"),
    "lda": (estimators.lda, "standard"),
    "gaussian-nb": (estimators.gaussian_nb, "standard"),
    "bernoulli-nb": (estimators.bernoulli_nb, "standard"),
    "knn": (estimators.knn, "standard"),
    "linear-svm": (estimators.linear_svm, "standard"),
    "rbf-svm": (estimators.rbf_svm, "standard"),
    "poly-svm": (estimators.poly_svm, "standard"),
    "hinge-sgd": (estimators.hinge_sgd, "standard"),
    "mlp": (estimators.mlp, "standard"),
    "cascade": (estimators.cascade, "none"),
}
_SCALERS = {"standard": StandardScaler, "unit-range": MinMaxScaler}


def describe_estimators() -> dict[str, str]:
    return {name: inspect.getdoc(maker) or "" for name, (maker, _) in ESTIMATORS.items()}


def shared_fields(name: str) -> dict[str, Any]:
    """The settings that every classical model has beside its own."""
    return {"features": (Literal[tuple(FEATURE_SETS)], "general"), "scaling": (Scaling, ESTIMATORS[name][1])}


def build_pipeline(name: str, settings: Mapping[str, Any], seed: int) -> Pipeline:
    own = {key: value for key, value in settings.items() if key not in shared_fields(name)}
    scaler = [("scale", _SCALERS[settings["scaling"]]())] if settings["scaling"] != "none" else []
    pipeline = Pipeline([*scaler, ("model", ESTIMATORS[name][0](**own))])
    return pipeline.set_params(**{key: seed for key in pipeline.get_params() if key.endswith("random_state")})
