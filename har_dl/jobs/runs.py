"""`train` and `crossval`."""

from collections.abc import Mapping, Sequence
from typing import Any

from lightning.pytorch import Callback
from lightning.pytorch.loggers import Logger

from har_dl.files import StrPath
from har_dl.jobs.arguments import ConfigSource, Data, Integer, Number, Subjects, suggesting_arguments
from har_dl.jobs.running import run_command
from har_dl.results.run import Run


@suggesting_arguments
def train(
    config: ConfigSource = None,
    *,
    data: Data = None,
    model: str | type | None = None,
    protocol: str | None = None,
    test_subjects: Subjects | None = None,
    folds: Integer | None = None,
    epochs: Integer | None = None,
    seed: Integer | None = None,
    device: str | None = None,
    devices: Integer | None = None,
    out: StrPath | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: bool = True,
    callbacks: Callback | Sequence[Callback] | None = None,
    logger: Logger | Sequence[Logger] | None = None,
    test: bool = True,
    trials: Integer | None = None,
    workers: Integer | None = None,
    storage: str | None = None,
    format: str | None = None,
    rate: Number | None = None,
    units: Mapping[str, str] | None = None,
    pattern: str | None = None,
    labels: StrPath | None = None,
    columns: Mapping[str, str] | Sequence[str] | None = None,
    label_columns: Mapping[str, str] | Sequence[str] | None = None,
    time_unit: str | None = None,
    dates: str | None = None,
    timezone: str | None = None,
    start: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_line: Integer | None = None,
    sign: str | None = None,
    drop_duplicates: bool | None = None,
    keep_null: bool | None = None,
) -> Run:
    """Fit one model, score it on unseen subjects, and write a run folder.

    An interrupted run resumes when it is started again.

    Parameters
    ----------
    config : path or mapping, optional
        A YAML file, or a mapping with the same keys. The other arguments override it.
    data : Dataset, data frame, path, or list of frames or paths, optional
        pandas or polars frames, a store, files, folders, archives, or the name of a public data set.
        The default is the built-in "watch" data.
    model : str or torch.nn.Module subclass, optional
        A name from `har_dl.available()`, your own class, or "my_file.py:MyNet".
    protocol : str, optional
        How to split the data: "holdout", "official" or "temporal". By default it follows from the data.
    test_subjects : str, int, list or array, optional
        The subjects to hold out and score. "12" is subject 12.
    folds : int, optional
        Not used, as there is a single split.
    epochs : int, optional
        The most epochs to train a network for.
    seed : int, optional
        Seeds the weights, the shuffling and the augmentation, but not the split.
    device : str, optional
        "auto" (the default), "cpu", "cuda", "cuda:N" or "mps".
    devices : int, optional
        Train each model on this many GPUs, in child processes.
    out : path, optional
        A new folder, or that of an interrupted run to resume. By default it is under "checkpoints".
    settings : mapping, optional
        Any config keys, as in `{"window.seconds": 4}`. They override the other arguments.
    progress : bool, default True
        Show progress on standard error.
    callbacks : lightning.Callback or list of them, optional
        They see `train/loss`, `val/loss` and the other scores of each epoch.
    logger : Lightning logger or list of them, optional
        It gets the same scores.
    test : bool, default True
        With False, the test subjects are set aside and never used, and the result has only `validation`
        scores. Use it to tune settings yourself. Nothing is written unless `out` is given, and there is no
        refit unless `training.refit` is set.
    trials, workers, storage : optional
        These are for `search`. Here `trials` is an error, and the others are not used.
    format, rate, units, pattern, labels, columns, time_unit, dates, timezone, start : optional
        How to read `data`, as for `har_dl.read`. Whatever is not given is detected.
    encoding, separator, decimal, header_line, sign, drop_duplicates, label_columns, keep_null : optional
        More options of `har_dl.read`.

    Returns
    -------
    Run
        The test `scores`, the `validation` scores, the `predictions` and the trained `recognizer`.

    Examples
    --------
    >>> run = har_dl.train(data=frame, rate=50, test_subjects=[5, 6], epochs=10)
    >>> run.scores.accuracy
    >>> har_dl.train(data=frame, rate=50, test=False).validation.macro_f1
    """
    return run_command("train", locals())


@suggesting_arguments
def crossval(
    config: ConfigSource = None,
    *,
    data: Data = None,
    model: str | type | None = None,
    protocol: str | None = None,
    test_subjects: Subjects | None = None,
    folds: Integer | None = None,
    epochs: Integer | None = None,
    seed: Integer | None = None,
    device: str | None = None,
    devices: Integer | None = None,
    out: StrPath | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: bool = True,
    callbacks: Callback | Sequence[Callback] | None = None,
    logger: Logger | Sequence[Logger] | None = None,
    trials: Integer | None = None,
    workers: Integer | None = None,
    storage: str | None = None,
    format: str | None = None,
    rate: Number | None = None,
    units: Mapping[str, str] | None = None,
    pattern: str | None = None,
    labels: StrPath | None = None,
    columns: Mapping[str, str] | Sequence[str] | None = None,
    label_columns: Mapping[str, str] | Sequence[str] | None = None,
    time_unit: str | None = None,
    dates: str | None = None,
    timezone: str | None = None,
    start: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_line: Integer | None = None,
    sign: str | None = None,
    drop_duplicates: bool | None = None,
    keep_null: bool | None = None,
) -> Run:
    """Fit and score a model for each fold of subjects, and pool the scored windows.

    An interrupted run resumes when it is started again.

    Parameters
    ----------
    config : path or mapping, optional
        A YAML file, or a mapping with the same keys. The other arguments override it.
    data : Dataset, data frame, path, or list of frames or paths, optional
        pandas or polars frames, a store, files, folders, archives, or the name of a public data set.
        The default is the built-in "watch" data.
    model : str or torch.nn.Module subclass, optional
        A name from `har_dl.available()`, your own class, or "my_file.py:MyNet".
    protocol : str, optional
        "group-kfold" (the default), "loso", "stratified-kfold", or a protocol with a single split.
    test_subjects : str, int, list or array, optional
        The subjects to hold out and score. "12" is subject 12.
    folds : int, optional
        The number of folds of "group-kfold" (5) or "stratified-kfold" (10).
    epochs : int, optional
        The most epochs to train a network for.
    seed : int, optional
        Seeds the weights, the shuffling and the augmentation, but not the split.
    device : str, optional
        "auto" (the default), "cpu", "cuda", "cuda:N" or "mps".
    devices : int, optional
        Train each model on this many GPUs, in child processes.
    out : path, optional
        A new folder, or that of an interrupted run to resume. By default it is under "checkpoints".
    settings : mapping, optional
        Any config keys, as in `{"window.seconds": 4}`. They override the other arguments.
    progress : bool, default True
        Show progress on standard error.
    callbacks : lightning.Callback or list of them, optional
        They see `train/loss`, `val/loss` and the other scores. Each fold starts with fresh state.
    logger : Lightning logger or list of them, optional
        It gets the same scores, and each fold's are kept apart.
    trials : int, optional
        Run a search of this many trials inside each fold. `callbacks` and `logger` do not see the trials.
    workers : int, optional
        The number of folds that run side by side, each in a process. By default it is the number that is
        fastest on the CPU, and 1 with `callbacks` or `logger`. With `trials`, it is each search's workers.
    storage : str, optional
        For those searches, as in `search`.
    format, rate, units, pattern, labels, columns, time_unit, dates, timezone, start : optional
        How to read `data`, as for `har_dl.read`. Whatever is not given is detected.
    encoding, separator, decimal, header_line, sign, drop_duplicates, label_columns, keep_null : optional
        More options of `har_dl.read`.

    Returns
    -------
    Run
        The pooled test `scores`, `validation` scores and `predictions`, and the `folds`.

    Examples
    --------
    >>> run = har_dl.crossval(data="my_recordings/", protocol="loso", model="extra-trees")
    >>> [fold.scores.accuracy for fold in run.folds]
    """
    return run_command("crossval", locals())
