"""Whatever the user names, to a data set."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from har_dl.data.dataset import Dataset
from har_dl.data.recording import Recording
from har_dl.data.store import looks_like_store, read_store
from har_dl.files import StrPath
from har_dl.messages import HarError, listing, log, unknown
from har_dl.sources.archives import files_under, is_archive, unpacked
from har_dl.sources.formats import FORMATS, PUBLIC_DATASETS, TABLE
from har_dl.sources.tables.reader import SUFFIXES, TableOptions, TableReader

Sources = StrPath | Sequence[StrPath]


def read(
    source: Sources,
    *,
    format: str | None = None,
    rate: float | None = None,
    units: Mapping[str, str] | None = None,
) -> Dataset:
    """Read a store, a public data set's name, or files, folders and archives.

    `format` is detected unless given. For tables, `rate` is the sampling rate in Hz of files with no
    usable time column, and `units` gives sensors' units, as in `{"gyro": "deg/s"}`.
    """
    return read_sources(source, format, TableOptions(rate, units or {}))


def read_sources(source: Sources, format: str | None, options: TableOptions) -> Dataset:
    if format is not None and format not in FORMATS:
        raise unknown("format", format, FORMATS)
    if options.rate is not None and not 0 < options.rate < float("inf"):
        raise HarError(f"The rate must be a positive number of Hz, not {options.rate}.")
    sources = [source] if isinstance(source, str | os.PathLike) else list(source)
    if not sources:
        raise HarError("No data was named.")
    if len(sources) == 1 and sources[0] in PUBLIC_DATASETS:
        format = format or str(sources[0])  # two formats share one archive
    paths = list({path.resolve(): path for path in map(_locate, sources)}.values())
    datasets = []
    tables: dict[Path, Path] = {}
    copies: dict[tuple[str, Path], list[Path]] = {}
    with ExitStack() as stack:
        for path in paths:
            if looks_like_store(path):
                datasets.append(read_store(path))
                continue
            place = stack.enter_context(unpacked(path))
            files = files_under(place) if place.is_dir() else [place]
            if public := _find_public(path, place, files, format):
                copies.setdefault(public[0], []).extend(public[1])
            else:
                tables |= {file.resolve(): file for file in _table_files(path, files)}
        datasets += [
            PUBLIC_DATASETS[name].read(list(dict.fromkeys(own))) for (name, _), own in copies.items()
        ]
        if tables:
            datasets.append(TableReader(options).read(list(tables.values()), _name_of(paths)))
        elif options.rate or options.units:
            log.warning("--rate and --unit describe tables, and are not used for this data.")
    return datasets[0] if len(datasets) == 1 else _merged(datasets)


def tell_about(dataset: Dataset) -> None:
    """Log what the reader inferred and doubted, before the data is used."""
    for note in dataset.notes:
        log.info(note)
    for warning in dataset.warnings:
        log.warning(warning)


def _locate(source: StrPath) -> Path:
    path = Path(source).expanduser()
    if isinstance(source, str) and (public := PUBLIC_DATASETS.get(source)):
        # An unrelated folder that happens to have the name must not hide the data set.
        at_hand = path.is_dir() and any(map(public.root_of, files_under(path)))
        return path if at_hand else public.obtain()
    if not path.exists():
        raise HarError(
            f"There is no file or folder at {source}, and it is not the name of a data set "
            f"({listing(PUBLIC_DATASETS)})."
        )
    return path


def _find_public(
    path: Path, place: Path, files: list[Path], format: str | None
) -> tuple[tuple[str, Path], list[Path]] | None:
    """The format and root of the public data set that `files` belong to, and its signal files."""
    if format == TABLE:
        return None
    found: dict[tuple[str, Path], list[Path]] = {}
    for name, dataset in PUBLIC_DATASETS.items():
        if (format == name or (format is None and dataset.detected)) and (
            place.is_dir() or not dataset.whole_only
        ):
            for file in map(Path.absolute, files):
                if root := dataset.root_of(file):
                    found.setdefault((name, root), []).append(file)
    if len(found) > 1:
        where = listing(f"{name} in {root}" for name, root in found)
        raise HarError(f"{path} holds several data sets: {where}. Name one's folder, or use --format.")
    if format and not found:
        if len(files) != 1 or PUBLIC_DATASETS[format].whole_only:
            raise HarError(f"{path} does not hold the files of {format}. Name its folder, or its archive.")
        return (format, place.absolute().parent), files  # a renamed file; its reader will judge it
    return next(iter(found.items()), None)


def _table_files(path: Path, files: list[Path]) -> list[Path]:
    if path.is_file() and not is_archive(path):
        return files
    tables = [file for file in files if file.suffix.lower() in SUFFIXES]
    if not tables:
        archives = listing(file.name for file in files if is_archive(file) or looks_like_store(file))
        hint = (
            f" To read an archive or a store in it, name that file: {archives}." if archives != "none" else ""
        )
        raise HarError(f"{path} holds no {' or '.join(SUFFIXES)} file and no known data set.{hint}")
    return tables


def _name_of(paths: list[Path]) -> str:
    named = paths[0].resolve() if len(paths) == 1 else paths[0].resolve().parent
    return named.name.split(".")[0] or "data"


def _merged(datasets: list[Dataset]) -> Dataset:
    """One data set of several. A publisher's split and defaults hold only for its own data, so they go."""
    recordings: list[Recording] = [
        replace(recording, name=f"{number}/{recording.name}")
        for number, dataset in enumerate(datasets, start=1)
        for recording in dataset.recordings
    ]
    subjects = [subject for dataset in datasets for subject in dataset.subjects]
    shared = list(dict.fromkeys(subject for subject in subjects if subjects.count(subject) > 1))
    doubts = [f"Subject {listing(shared)} is in several sources, and counts as one person."] if shared else []
    return Dataset(
        recordings,
        name="+".join(dict.fromkeys(dataset.name for dataset in datasets)),
        credit="; ".join(dict.fromkeys(dataset.credit for dataset in datasets if dataset.credit)),
        notes=[note for dataset in datasets for note in dataset.notes],
        warnings=[*(warning for dataset in datasets for warning in dataset.warnings), *doubts],
    )
