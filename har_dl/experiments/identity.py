"""What must stay the same for stored work to be resumed: its settings and its data."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

from har_dl.config import Config
from har_dl.data.dataset import Dataset
from har_dl.data.excerpts import fingerprint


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
    }
    free["search"] = {"trials", "workers", "study", "hours", "tolerance"} if searches else True
    settings = config.model_dump(mode="json", exclude=free, exclude_defaults=True)
    return {key: value for key, value in settings.items() if value != {}}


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
    """The dotted keys in which a stored identity and a new one differ. Every comparison is made here."""
    return _differences(stored, json.loads(json.dumps(identity)))


def _differences(before: Any, after: Any, prefix: str = "") -> list[str]:
    if not (isinstance(before, dict) and isinstance(after, dict)):
        return [] if before == after else [prefix.rstrip(".")]
    keys = dict.fromkeys([*before, *after])
    return [
        found for key in keys for found in _differences(before.get(key), after.get(key), f"{prefix}{key}.")
    ]
