"""What `list` shows."""

from har_dl.classical.registry import describe_estimators
from har_dl.features.registry import FEATURE_SETS
from har_dl.models.registry import describe_networks
from har_dl.sources.formats import FORMATS
from har_dl.splits.protocols import PROTOCOLS


def available() -> dict[str, dict[str, str]]:
    """The names of the models, feature sets, formats and protocols, each with a line about it.

    Returns
    -------
    dict
        The keys are `models`, `features`, `formats` and `protocols`.

    Examples
    --------
    >>> list(har_dl.available()["models"])
    """
    return {
        "models": describe_networks() | describe_estimators(),
        "features": dict(FEATURE_SETS),
        "formats": dict(FORMATS),
        "protocols": {name: protocol.meaning for name, protocol in PROTOCOLS.items()},
    }
