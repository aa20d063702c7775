"""Classical models by name, each with the scaling that it needs. Only their use imports scikit-learn."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, Literal

from har_dl.features.registry import FEATURE_SETS

Scaling = Literal["none", "standard", "unit-range"]

ESTIMATORS: dict[str, Scaling] = {
    "extra-trees": "none",
    "random-forest": "none",
    "decision-tree": "none",
    "adaboost": "none",
    "xgboost": "none",
    "softmax": "standard",
    "logistic": "standard",
    "lda": "standard",
    "gaussian-nb": "standard",
    "bernoulli-nb": "standard",
    "knn": "standard",
    "linear-svm": "standard",
    "rbf-svm": "standard",
    "poly-svm": "standard",
    "hinge-sgd": "standard",
    "mlp": "standard",
    "cascade": "none",
}


def maker_of(name: str) -> Callable[..., Any]:
    from har_dl.classical import estimators

    return getattr(estimators, name.replace("-", "_"))


def describe_estimators() -> dict[str, str]:
    return {name: inspect.getdoc(maker_of(name)) or "" for name in ESTIMATORS}


def shared_fields(name: str) -> dict[str, Any]:
    """The settings that every classical model has beside its own."""
    return {"features": (Literal[tuple(FEATURE_SETS)], "general"), "scaling": (Scaling, ESTIMATORS[name])}


def build_pipeline(name: str, settings: Mapping[str, Any], seed: int) -> Any:
    from sklearn.pipeline import Pipeline
    from sklearn.preprocessing import MinMaxScaler, StandardScaler

    scalers = {"standard": StandardScaler, "unit-range": MinMaxScaler}
    own = {key: value for key, value in settings.items() if key not in shared_fields(name)}
    scaler = [("scale", scalers[settings["scaling"]]())] if settings["scaling"] != "none" else []
    pipeline = Pipeline([*scaler, ("model", maker_of(name)(**own))])
    return pipeline.set_params(**{key: seed for key in pipeline.get_params() if key.endswith("random_state")})
