"""Writing the config that repeats a run, with a note of what it cannot hold."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from har_dl.experiments.plan import IN_MEMORY
from har_dl.files import write_text
from har_dl.messages import log
from har_dl.models import own


def write_config(path: Path, settings: Mapping[str, Any]) -> None:
    notes = []
    if _holds(settings, IN_MEMORY):
        notes.append("The data was in memory. Give it again with `data=`.")
    if any(_holds(settings, name) for name in own.classes_without_a_file()):
        notes.append("The network's class cannot be imported. Give it again with `model=`.")
    heading = ""
    if notes:
        heading = "".join(f"# {line}\n" for line in ("This config cannot be run by itself.", *notes))
        log.info(f"{path} cannot be run by itself. Its first lines say what it needs.")
    write_text(path, heading + yaml.safe_dump(dict(settings), sort_keys=False, allow_unicode=True))


def _holds(value: object, text: str) -> bool:
    if isinstance(value, Mapping):
        value = list(value.values())
    return any(_holds(each, text) for each in value) if isinstance(value, list | tuple) else value == text
