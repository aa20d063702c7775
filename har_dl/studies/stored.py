"""Recognising a stored study, which goes on under the rules that it began with."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from har_dl.experiments.claims import DEFAULT_HOME
from har_dl.experiments.identity import (
    as_first_released,
    code_that_matters,
    data_digest,
    digest,
    settings_that_matter,
)
from har_dl.experiments.plan import Plan
from har_dl.files import file_name_for
from har_dl.messages import HarError
from har_dl.splits.parts import Split
from har_dl.studies.ledger import MARKER, holds_study
from har_dl.studies.method import PLAIN, RACE, method_for, races, with_method
from har_dl.studies.proposals import OwnMethods
from har_dl.studies.space import Space
from har_dl.studies.storage import check_url, open_backend, storage_url


def under_its_rules(plan: Plan, split: Split, folder: Path | None, own: OwnMethods) -> Plan:
    """The plan with its method settled. Studies from before the race and the encoder go on without them."""
    is_stored = partial(_is_stored, split=split, folder=folder, own=own)
    if plan.given.search.method != RACE:
        plain = with_method(plan, PLAIN)
        earlier = plain.under_its_first_defaults(is_stored)
        if earlier is not plain or is_stored(plain):
            return earlier
    return with_method(plan, method_for(plan, split))


def under_the_rules_of_its_run(plan: Plan, split: Split, folder: Path) -> Plan:
    """For the search in the `folder` of one fold. All the folds of a cross-validation search alike."""
    begun = [MARKER.read(each) for each in folder.parent.parent.glob(f"*/{folder.name}")]
    if any(each and not _raced(each) for each in begun) and not any(each and _raced(each) for each in begun):
        return with_method(plan, PLAIN)
    return with_method(plan, method_for(plan, split))


def _raced(stored: dict[str, Any]) -> bool:
    return stored.get("identity", {}).get("search", {}).get("method") == RACE


def identity_of(plan: Plan, split: Split, space: Space, own: OwnMethods) -> dict[str, Any]:
    identity = settings_that_matter(plan.config, searches=True)
    identity["search"] = identity.get("search", {}) | {"space": space.describe()} | own.describe()
    if races(plan.config):
        identity["search"]["method"] = RACE
    identity["recordings"] = data_digest(plan.dataset, plan.unread_subjects(split))
    identity["subjects"] = {"train": split.train, "validation": split.validation, "test": split.test}
    return identity | code_that_matters(plan.config)


def _is_stored(plan: Plan, split: Split, folder: Path | None, own: OwnMethods) -> bool:
    check_url(url := storage_url(plan.config.search))
    try:
        space = Space(plan.given)
    except HarError:
        return False  # a race may still have keys to search
    plan = replace(plan, config=plan.config.updated("search", storage=url))
    identity = identity_of(plan, split, space, own)
    name = (url and plan.config.search.study) or default_name(plan, identity)
    if MARKER.fits(folder or DEFAULT_HOME / file_name_for(name), identity):
        return True
    if not url:
        return False
    with open_backend(url, DEFAULT_HOME) as backend:
        return holds_study(backend, name, identity)


def default_name(plan: Plan, identity: dict[str, Any]) -> str:
    """It follows from the identity. A study that the first release stored keeps the name that it gave."""
    title = f"{file_name_for(plan.dataset.name)[:40]}-search"
    name, first = (f"{title}-{digest(each)[:8]}" for each in (identity, as_first_released(identity)))
    if name == first or MARKER.fits(DEFAULT_HOME / file_name_for(first), identity):
        return first
    if url := plan.config.search.storage:
        with open_backend(url, DEFAULT_HOME) as backend:
            return first if holds_study(backend, first, identity) else name
    return name
