"""What `list` shows."""

from har_dl.data.splits import PROTOCOLS
from har_dl.models.registry import describe_networks
from har_dl.sources.formats import FORMATS


def available() -> dict[str, dict[str, str]]:
    """The names of the models, formats and protocols, each with a line about it."""
    return {"models": describe_networks(), "formats": dict(FORMATS), "protocols": dict(PROTOCOLS)}
