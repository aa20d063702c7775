"""What must stay the same for stored work to be resumed: its settings, its data and the user's code."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

from har_dl.config import Config
from har_dl.data.dataset import Dataset
from har_dl.data.excerpts import fingerprint
from har_dl.experiments.plan import models_of
from har_dl.messages import listing, log
from har_dl.models import own
from har_dl.models.pretrained.encoder_file import read_encoder
from har_dl.models.registry import NO_ENCODER

_CODE = "code"


def settings_that_matter(config: Config, searches: bool) -> dict[str, Any]:
    """Those that must not change while work is resumed. Where it runs and where the data lies may.

    Defaults are left out, so that a key which a later release adds does not make it other work.
    """
    free: dict[str, Any] = {
        "out": True,
        "device": True,
        "devices": True,
        "data": {"source"},
        "personalize": True,
        "compare": True,
        "encoder": True,
    }
    free["search"] = (
        {"trials", "workers", "study", "hours", "tolerance", "method", "ensemble"} if searches else True
    )
    settings = config.model_dump(mode="json", exclude=free, exclude_defaults=True)
    if config.encoder not in ("auto", NO_ENCODER):
        settings["encoder"] = read_encoder(config.encoder).digest
    return {key: value for key, value in settings.items() if value != {}}


def code_that_matters(config: Config) -> dict[str, Any]:
    """The part of an identity that holds the code of the user's own networks. Empty if there are none."""
    code = {own.absolute_name(name): own.code_of(name) for name in models_of(config) if own.is_own(name)}
    return {_CODE: code} if code else {}


def as_first_released(identity: dict[str, Any]) -> dict[str, Any]:
    """What the first release stored for the same work. Its folders and cells are named after that."""
    return {key: value for key, value in identity.items() if key != _CODE}


def digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def data_digest(dataset: Dataset, unread: Sequence[str] = ()) -> str:
    """Changes with the data. Of `unread` subjects it takes the labels and lengths, and reads no sample."""
    return digest(
        [
            (each.subject, each.labels, {name: len(stream) for name, stream in each.streams.items()})
            + (() if each.subject in unread else (fingerprint(each),))
            for each in dataset.recordings
        ]
    )


def changes(stored: Any, identity: Any) -> list[str]:
    """What differs between a stored identity and a new one. Every comparison is made here."""
    if not (isinstance(stored, dict) and isinstance(identity, dict)):
        return [] if stored == identity else ["identity"]
    changed = _differences(as_first_released(stored), json.loads(json.dumps(as_first_released(identity))))
    unchecked = _unchecked_networks(stored, identity)
    return changed + [
        f"the code of network {name}"
        for name, code in identity.get(_CODE, {}).items()
        if name not in unchecked and stored[_CODE][name] != code
    ]


def warn_of_unchecked_code(stored: Any, identity: Any, where: str) -> None:
    if isinstance(identity, dict) and (names := _unchecked_networks(stored, identity)):
        log.warning(
            f"The code of network {listing(names)} cannot be checked against the work in {where}, which an "
            "earlier har_dl or another Python version stored. If you have edited it since, give a new --out."
        )


def _unchecked_networks(stored: dict[str, Any], identity: dict[str, Any]) -> list[str]:
    """A hash starts with its Python version, and says nothing about one of another version."""
    return [
        name
        for name, code in identity.get(_CODE, {}).items()
        if stored.get(_CODE, {}).get(name, "").partition(":")[0] != code.partition(":")[0]
    ]


def _differences(before: Any, after: Any, prefix: str = "") -> list[str]:
    if not (isinstance(before, dict) and isinstance(after, dict)):
        return [] if before == after else [prefix.rstrip(".")]
    keys = dict.fromkeys([*before, *after])
    return [
        found for key in keys for found in _differences(before.get(key), after.get(key), f"{prefix}{key}.")
    ]
