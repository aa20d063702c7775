"""A fitted pipeline as bytes, without pickle. Only the types listed here are ever rebuilt."""

import zipfile
from importlib import metadata
from typing import Any

from har_dl.messages import HarError, listing

# Beside scikit-learn's estimators and numpy's arrays, which skops trusts itself.
_TRUSTED = {
    "builtins.bytearray",
    "har_dl.classical.cascade.CascadeClassifier",
    "numpy.dtype",
    "sklearn.linear_model._sgd_fast.Hinge",
    "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
    "sklearn.tree._tree.Tree",
    "xgboost.core.Booster",
    "xgboost.sklearn.XGBClassifier",
}


def to_bytes(pipeline: Any) -> bytes:
    import skops.io  # slow to import

    return skops.io.dumps(pipeline, compression=zipfile.ZIP_DEFLATED, compresslevel=1)


def from_bytes(content: bytes, origin: str) -> Any:
    import skops.io

    try:
        needed = skops.io.get_untrusted_types(data=content)
        if foreign := sorted(set(needed) - _TRUSTED):
            raise HarError(
                f"{origin} holds types that no model of har_dl has, so it is not opened: {listing(foreign)}."
            )
        return skops.io.loads(content, trusted=needed)
    except HarError:
        raise
    except ModuleNotFoundError as error:
        raise HarError(
            f"{origin} needs an extra that is not installed. Run: pip install {error.name}"
        ) from error
    except Exception as error:
        raise HarError(
            f"{origin} cannot be rebuilt with scikit-learn {metadata.version('scikit-learn')}: {error}. "
            "Its run's versions.json names the release that saved it."
        ) from error
