"""Finding the same signal twice, whatever its name, clock or place in a longer recording.

Short runs of samples are hashed. Which runs are taken depends on their values alone, so a copy has the
same ones as its original.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from har_dl.data.dataset import Dataset
from har_dl.data.recording import Recording
from har_dl.messages import counted, listing, natural_order

_RUN_ROWS = 16
_ROWS_PER_RUN, _MOST_RUNS = 8, 40_000
_BLOCK_ROWS = 1 << 15
_WHOLE_SHARE, _WORTH_TELLING_SHARE, _FEWEST_SHARED_RUNS = 0.9, 0.05, 3
_GOLDEN = 0x9E3779B97F4A7C15


@dataclass(frozen=True)
class Copy:
    """`share` of `recording` is also in `originals`."""

    recording: Recording
    originals: list[Recording]
    share: float

    @property
    def whole(self) -> bool:
        return self.share >= _WHOLE_SHARE


def find_copies(dataset: Dataset) -> list[Copy]:
    """Of two alike, the longer is the original; then the one whose subject, then whose name, comes first."""
    sizes = {each: sum(map(len, each.streams.values())) for each in dataset.recordings}
    ordered = sorted(
        sizes, key=lambda each: (-sizes[each], natural_order(each.subject or ""), natural_order(each.name))
    )
    threshold = int(2**32 / max(_ROWS_PER_RUN, sum(sizes.values()) / _MOST_RUNS))
    first_in: dict[int, Recording] = {}
    copies = {}
    for recording in ordered:
        runs = {run for stream in recording.streams.values() for run in _runs(stream.values, threshold)}
        sources = Counter(first_in[run] for run in runs if run in first_in)
        share = sources.total() / max(len(runs), 1)
        if share >= _WHOLE_SHARE or (
            share >= _WORTH_TELLING_SHARE and sources.total() >= _FEWEST_SHARED_RUNS
        ):
            copies[recording] = Copy(recording, [each for each, _ in sources.most_common()], share)
        for run in runs:
            first_in.setdefault(run, recording)
    return [copies[each] for each in dataset.recordings if each in copies]


def copy_warnings(dataset: Dataset) -> list[str]:
    groups: dict[tuple[str | None, bool], list[Copy]] = defaultdict(list)
    for copy in find_copies(dataset):
        groups[
            copy.recording.subject, any(each.subject != copy.recording.subject for each in copy.originals)
        ].append(copy)
    warnings = []
    for (subject, across), copies in groups.items():
        first, count = copies[0], counted(len(copies), "recording")
        others = sorted(
            {each.subject or "no name" for copy in copies for each in copy.originals} - {subject},
            key=natural_order,
        )
        if across:
            what = f"Subject {subject or 'with no name'} duplicates {_people(others)} in {count}"
        else:
            what = f"{f'Subject {subject}' if subject else 'The data'} has the same signal twice, in {count}"
        example = f"'{first.recording.name}' repeats '{first.originals[0].name}'"
        remedy = "Drop the copies with --drop-duplicates."
        if not all(copy.whole for copy in copies):
            remedy = (
                "--drop-duplicates drops whole copies; where only a part repeats, cut it out of the file."
            )
        effect = (
            "A test on one would have been trained on the other"
            if across or not subject
            else "It counts double"
        )
        warnings.append(
            f"{what}: {example}{'' if first.whole else f' in about {first.share:.0%} of it'}. "
            f"{effect}. {remedy}"
        )
    return warnings


def _people(names: list[str]) -> str:
    return f"subjects {listing(names[:-1])} and {names[-1]}" if len(names) > 1 else f"subject {names[0]}"


def without_copies(dataset: Dataset) -> Dataset:
    copies = [copy.recording for copy in find_copies(dataset) if copy.whole]
    if not copies:
        return dataset
    dropped = set(copies)
    owners = Counter(each.subject for each in copies if each.subject)
    whose = (
        f" ({listing(f'{count} of subject {subject}' for subject, count in owners.items())})"
        if owners
        else ""
    )
    return replace(
        dataset,
        recordings=[each for each in dataset.recordings if each not in dropped],
        notes=[*dataset.notes, f"Dropped {counted(len(copies), 'recording')} as copies of others{whose}."],
    )


def _runs(values: NDArray[np.float32], threshold: int) -> list[int]:
    if (last := len(values) - _RUN_ROWS) < 0:
        return []
    # The first run is always taken, so that a short recording has one.
    starts = [np.zeros(1, dtype=np.int64)]
    for at in range(0, last + 1, _BLOCK_ROWS):
        block = values[at : min(at + _BLOCK_ROWS, last + 1) + 1].view(np.uint32)
        # The factors are even, so the signs drop out, and with them that of a zero.
        mixed = block[:-1, 0] * np.uint32(0x85EBCA6A)
        mixed += block[1:, -1] * np.uint32(0xC2B2AE36)
        taken = np.flatnonzero(mixed < threshold)
        # A flat stretch would be taken at every sample, or not at all.
        starts.append(at + taken[values[at + taken, 0] != values[at + taken + 1, 0]])
    chosen = np.concatenate(starts[1:] if sum(map(len, starts[1:])) >= _FEWEST_SHARED_RUNS else starts)
    runs = values[chosen[:, None] + np.arange(_RUN_ROWS)]
    # Any two sensors at rest may agree in a few steps of their last digit.
    lively = (np.diff(np.sort(runs.sum(axis=2), axis=1), axis=1) > 0).sum(axis=1) >= _RUN_ROWS // 2
    # Adding zero makes -0.0 and 0.0 one value.
    words = (
        (runs[lively] + np.float32(0))
        .view(np.uint32)
        .reshape(-1, _RUN_ROWS * values.shape[1])
        .astype(np.uint64)
    )
    powers = np.cumprod(np.full(words.shape[1], _GOLDEN, dtype=np.uint64))
    return list((words @ powers).tolist())
