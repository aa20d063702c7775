"""The classical models. Each function's keyword arguments are its `model.*` keys."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field
from sklearn import (
    discriminant_analysis,
    ensemble,
    linear_model,
    multiclass,
    naive_bayes,
    neighbors,
    neural_network,
    svm,
    tree,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from har_dl.classical.cascade import CascadeClassifier
from har_dl.config import Count, NonNegative, Positive, Sizes, split_at_commas
from har_dl.messages import HarError

Estimator = Any
Split = Annotated[int, Field(ge=2)]
Tried = Literal["sqrt", "log2", "all"]
Member = Literal["xgboost", "random-forest", "extra-trees", "softmax"]


def extra_trees(
    *,
    trees: Count = 300,
    depth: Count | None = None,
    min_leaf: Count = 1,
    min_split: Split = 2,
    tried: Tried = "sqrt",
) -> Estimator:
    """Extremely randomised trees."""
    return ensemble.ExtraTreesClassifier(trees, **_growth(depth, min_leaf, min_split, tried))


def random_forest(
    *,
    trees: Count = 300,
    depth: Count | None = None,
    min_leaf: Count = 1,
    min_split: Split = 2,
    tried: Tried = "sqrt",
) -> Estimator:
    """A random forest."""
    return ensemble.RandomForestClassifier(trees, **_growth(depth, min_leaf, min_split, tried))


def decision_tree(*, depth: Count | None = None, min_leaf: Count = 1, min_split: Split = 2) -> Estimator:
    """One decision tree."""
    return tree.DecisionTreeClassifier(**_growth(depth, min_leaf, min_split, "all"))


def adaboost(
    *,
    base: Literal["extra-trees", "random-forest"] = "extra-trees",
    rounds: Count = 30,
    trees: Count = 30,
    depth: Count | None = None,
) -> Estimator:
    """AdaBoost over forests."""
    forest = (extra_trees if base == "extra-trees" else random_forest)(trees=trees, depth=depth)
    return ensemble.AdaBoostClassifier(forest, n_estimators=rounds)


def xgboost(
    *, trees: Count = 100, depth: Count | None = 6, rate: Positive = 0.1, min_child: NonNegative = 1.0
) -> Estimator:
    """Gradient-boosted trees; needs the `xgboost` extra."""
    try:
        from xgboost import XGBClassifier
    except ImportError:
        raise HarError("XGBoost is an extra that is not installed. Run: pip install xgboost") from None
    return XGBClassifier(
        n_estimators=trees, max_depth=depth or 0, learning_rate=rate, min_child_weight=min_child, max_bin=64
    )


def softmax(*, c: Positive = 1.0, iterations: Count = 1000) -> Estimator:
    """Multinomial logistic regression."""
    return linear_model.LogisticRegression(C=c, max_iter=iterations)


def logistic(*, c: Positive = 1.0, iterations: Count = 1000) -> Estimator:
    """Logistic regression, one class against the rest."""
    return multiclass.OneVsRestClassifier(softmax(c=c, iterations=iterations))


def lda() -> Estimator:
    """Linear discriminant analysis."""
    return discriminant_analysis.LinearDiscriminantAnalysis()


def gaussian_nb() -> Estimator:
    """Gaussian naive Bayes."""
    return naive_bayes.GaussianNB()


def bernoulli_nb() -> Estimator:
    """Bernoulli naive Bayes, on whether each scaled feature is above zero."""
    return naive_bayes.BernoulliNB()


def knn(
    *,
    neighbours: Count = 5,
    weights: Literal["uniform", "distance"] = "uniform",
    metric: Literal["euclidean", "manhattan"] = "euclidean",
) -> Estimator:
    """k nearest neighbours."""
    return neighbors.KNeighborsClassifier(neighbours, weights=weights, metric=metric, algorithm="brute")


def linear_svm(*, c: Positive = 1.0, iterations: Count | None = None) -> Estimator:
    """A support vector machine with a linear kernel."""
    return _svm("linear", c, None, 1, iterations)


def rbf_svm(
    *, c: Positive = 1.0, gamma: Positive | None = None, iterations: Count | None = None
) -> Estimator:
    """A support vector machine with an RBF kernel."""
    return _svm("rbf", c, gamma, 1, iterations)


def poly_svm(
    *, c: Positive = 1.0, gamma: Positive | None = None, degree: Count = 3, iterations: Count | None = None
) -> Estimator:
    """A support vector machine with a polynomial kernel."""
    return _svm("poly", c, gamma, degree, iterations)


def hinge_sgd(*, alpha: Positive = 1e-4) -> Estimator:
    """A linear model trained on the hinge loss by stochastic gradient descent."""
    return linear_model.SGDClassifier(alpha=alpha)


def mlp(
    *,
    hidden: Sizes = [200, 100],  # noqa: B006
    activation: Literal["relu", "tanh"] = "relu",
    alpha: NonNegative = 1e-4,
    iterations: Count = 200,
) -> Estimator:
    """scikit-learn's multilayer perceptron."""
    return neural_network.MLPClassifier(tuple(hidden), activation, alpha=alpha, max_iter=iterations)


def cascade(
    *,
    members: Annotated[list[Member], BeforeValidator(split_at_commas), Field(min_length=1)] = [  # noqa: B006
        "xgboost",
        "random-forest",
        "extra-trees",
        "softmax",
    ],
    trees: Count = 500,
    boosted_trees: Count = 30,
    boosted_depth: Count = 3,
    folds: Split = 5,
    patience: Count = 3,
    max_layers: Count = 20,
    by_subject: bool = True,  # read by the fitting, which knows the subjects
) -> Estimator:
    """Layers of XGBoost, two forests and softmax regression, each fed the probabilities of the last."""
    makers = {
        "xgboost": lambda: xgboost(trees=boosted_trees, depth=boosted_depth),
        "random-forest": lambda: random_forest(trees=trees),
        "extra-trees": lambda: extra_trees(trees=trees),
        "softmax": lambda: make_pipeline(StandardScaler(), softmax()),
    }
    return CascadeClassifier(
        [makers[name]() for name in members], folds=folds, patience=patience, max_layers=max_layers
    )


def _growth(depth: int | None, min_leaf: int, min_split: int, tried: Tried) -> dict[str, Any]:
    limits = {"max_depth": depth, "min_samples_leaf": min_leaf, "min_samples_split": min_split}
    return limits | {"max_features": None if tried == "all" else tried}


def _svm(kernel: str, c: float, gamma: float | None, degree: int, iterations: int | None) -> Estimator:
    return svm.SVC(C=c, kernel=kernel, gamma=gamma or "scale", degree=degree, max_iter=iterations or -1)
