"""Protocols: what trains, what steers early stopping, and what is scored."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from har_dl.config import Config
from har_dl.messages import HarError, natural_order, unknown
from har_dl.splits.by_subject import split_by_subject
from har_dl.splits.in_time import TimeSplit
from har_dl.splits.parts import Split, WindowShare, WindowSplit


class Protocol(NamedTuple):
    description: str
    several_folds: bool
    caveat: str = ""

    @property
    def mixes_subjects(self) -> bool:
        return bool(self.caveat)

    @property
    def meaning(self) -> str:
        return f"{self.description}; {self.caveat or 'no model saw the people that it is scored on'}"


PROTOCOLS = {
    "official": Protocol("the publisher's test subjects", several_folds=False),
    "holdout": Protocol("some subjects are held out for testing", several_folds=False),
    "loso": Protocol("each subject is left out in turn", several_folds=True),
    "group-kfold": Protocol("subjects are dealt into folds, each left out in turn", several_folds=True),
    "temporal": Protocol(
        "the first part of each activity trains and the last is scored",
        several_folds=False,
        caveat="it mixes subjects, so a new person will get a lower score",
    ),
    "stratified-kfold": Protocol(
        "windows are dealt into folds at random",
        several_folds=True,
        caveat="it mixes subjects and overlapping windows, so a new person will get a far lower score",
    ),
}
_TEMPORAL_TEST_FRACTION = 0.3
_STRATIFIED_FOLDS = 10


def find_protocol(name: str) -> Protocol:
    if name not in PROTOCOLS:
        raise unknown("protocol", name, PROTOCOLS)
    return PROTOCOLS[name]


def make_splits(
    protocol: str,
    classes_by_subject: Mapping[str, Collection[str]],
    config: Config,
    official: Sequence[str] = (),
) -> list[Split]:
    """The protocol's splits. They depend on `config.split.seed`, not on the training seed."""
    mixes = find_protocol(protocol).mixes_subjects
    if config.test_subjects and protocol != "holdout":
        raise HarError(f"Protocol '{protocol}' chooses its own test data. Drop --test-subjects.")
    if config.folds and not protocol.endswith("-kfold"):
        raise HarError(f"Protocol '{protocol}' takes no number of folds. Drop --folds, or use group-kfold.")
    if not mixes:
        return split_by_subject(protocol, classes_by_subject, config, official)
    if config.split.val_subjects:
        raise HarError(f"Protocol '{protocol}' does not split by subject. Drop split.val_subjects.")
    everyone, val_fraction = tuple(sorted(classes_by_subject, key=natural_order)), config.split.val_fraction
    people = (everyone, everyone if val_fraction else (), everyone)
    if protocol == "temporal":
        return [TimeSplit(*people, config.split.test_fraction or _TEMPORAL_TEST_FRACTION, val_fraction)]
    folds = config.folds or _STRATIFIED_FOLDS
    return [
        WindowSplit(*people, WindowShare(folds, fold, val_fraction, config.split.seed, roles=()))
        for fold in range(folds)
    ]
