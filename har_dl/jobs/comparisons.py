"""`compare`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from har_dl.files import StrPath
from har_dl.jobs.arguments import (
    ConfigSource,
    Data,
    Integer,
    Number,
    Subjects,
    request_from,
    suggesting_arguments,
)
from har_dl.jobs.starting import command_started, planned, refuse_torchrun
from har_dl.results.comparison import Comparison

_BASELINES = ("extra-trees", "rbf-svm", "softmax")


@suggesting_arguments
def compare(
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
) -> Comparison:
    """Fit and score several models or settings on identical folds.

    The config's `compare.models` and `compare.vary` list the variants. With neither, the model meets a few
    strong baselines. Run again, the comparison keeps the fits that are finished.

    Parameters
    ----------
    config : path or mapping, optional
        A YAML file, or a mapping with the same keys. The other arguments override it.
    data : Dataset, data frame, path, or list of frames or paths, optional
        pandas or polars frames, a store, files, folders, archives, or the name of a public data set.
        The default is the built-in "watch" data.
    model : str or torch.nn.Module subclass, optional
        A name from `har_dl.available()`, your own class, or "my_file.py:MyNet".
        It replaces `compare.models`.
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
        A new folder, or that of a comparison to resume. By default it is under "checkpoints".
    settings : mapping, optional
        Any config keys, as in `{"window.seconds": 4}`. They override the other arguments.
    progress : bool, default True
        Show progress on standard error.
    workers : int, optional
        The number of processes that share the fits.
    trials, storage : optional
        Not used, as there is no search.
    format, rate, units, pattern, labels, columns, time_unit, dates, timezone, start : optional
        How to read `data`, as for `har_dl.read`. Whatever is not given is detected.
    encoding, separator, decimal, header_line, sign, drop_duplicates, label_columns, keep_null : optional
        More options of `har_dl.read`.

    Returns
    -------
    Comparison
        The `rows` from best to worst, with tests of their differences, and the `verdict`.

    Examples
    --------
    >>> result = har_dl.compare({"compare.models": ["default", "cnn1d", "extra-trees"]}, data=frame, rate=50)
    >>> result.to_frame()
    """
    arguments = dict(locals())
    from har_dl.comparison.running import run_comparison  # which imports Optuna

    with command_started(progress) as warnings:
        request = request_from(arguments)
        if not ((given := request.config).compare.models or given.compare.vary):
            models = list(dict.fromkeys([given.model.name, *_BASELINES]))
            request = replace(request, config=given.updated("compare", models=models))
        refuse_torchrun()
        return run_comparison(planned(request, "compare"), warnings, progress)
