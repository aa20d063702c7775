"""A run's folder: claiming one that holds nothing yet, and what is written into it."""

import itertools
import platform
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from har_dl.files import StrPath, file_name_for, write_csv, write_json, write_text
from har_dl.messages import HarError
from har_dl.recognition.model_file import FILE_NAME
from har_dl.reports.html import render_report
from har_dl.reports.run import REPORT_NAME, Run

VERSION = 1
DEFAULT_HOME = Path("checkpoints")
TENSORBOARD_NAME = "tensorboard"
FOLDS_NAME = "folds"

_CONFIG_NAME = "config.yaml"
_VERSIONS_NAME = "versions.json"
_LIBRARIES = (
    "har-dl",
    "torch",
    "lightning",
    "torchmetrics",
    "numpy",
    "scipy",
    "scikit-learn",
    "h5py",
    "polars",
)


def check_unused(folder: StrPath | None) -> None:
    if folder is None or not (path := Path(folder).expanduser()).exists():
        return
    if not path.is_dir() or any(path.iterdir()):
        raise HarError(
            f"{folder} already exists and is not an empty folder, and a run never overwrites anything. "
            "Give another --out, or delete it first."
        )


@contextmanager
def new_run_folder(out: StrPath | None, title: str, settings: Mapping[str, Any]) -> Iterator[Path]:
    """`out`, or a new folder in the default home, holding `settings` and the libraries' versions.

    A run that fails before it has saved a model is cleared away, so that the same command can run again.
    """
    check_unused(out)
    existed = out is not None and Path(out).expanduser().exists()
    try:
        folder = _fresh_folder(title) if out is None else Path(out).expanduser().absolute()
        folder.mkdir(parents=True, exist_ok=True)
        # Of two runs started together with one --out, only one can create this.
        (folder / _CONFIG_NAME).touch(exist_ok=False)
    except OSError as error:
        raise HarError(f"Cannot start a run in {out or DEFAULT_HOME}: {error.strerror}.") from error
    try:
        write_text(folder / _CONFIG_NAME, yaml.safe_dump(dict(settings), sort_keys=False, allow_unicode=True))
        write_json(folder / _VERSIONS_NAME, _versions())
        yield folder
    except BaseException:
        if not any(folder.rglob(FILE_NAME)):
            _clear(folder, remove=not existed)
        raise


def write_results(run: Run, folder: Path) -> None:
    histories = [{"fit": fold.fit.history, "refit": fold.fit.refit_history} for fold in run.folds]
    write_json(folder / "metrics.json", {"format_version": VERSION, **run.to_dict(), "histories": histories})
    write_csv(folder / "predictions.csv", run.prediction_rows())
    config = (folder / _CONFIG_NAME).read_text(encoding="utf-8")
    write_text(folder / REPORT_NAME, render_report(run, config, _versions()))


def _fresh_folder(title: str) -> Path:
    stem = f"{file_name_for(title)}-{time.strftime('%Y%m%d-%H%M%S')}"
    DEFAULT_HOME.mkdir(exist_ok=True)
    for attempt in itertools.count(1):
        folder = DEFAULT_HOME.absolute() / (stem if attempt == 1 else f"{stem}-{attempt}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


def _clear(folder: Path, remove: bool) -> None:
    """Remove only what a run writes: the user may have put a log there meanwhile."""
    for name in (TENSORBOARD_NAME, FOLDS_NAME):
        shutil.rmtree(folder / name, ignore_errors=True)
    with suppress(OSError):
        for name in (_CONFIG_NAME, _VERSIONS_NAME):
            (folder / name).unlink(missing_ok=True)
        if remove:
            folder.rmdir()


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "platform": platform.platform()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return versions
