"""`search`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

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
from har_dl.results.study import Study

if TYPE_CHECKING:
    from optuna.pruners import BasePruner
    from optuna.samplers import BaseSampler


@suggesting_arguments
def search(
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
    sampler: "str | BaseSampler | None" = None,
    pruner: "str | BasePruner | None" = None,
    trials: Integer | None = None,
    hours: Number | None = None,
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
) -> Study:
    """Race settings over folds of subjects, then train the result and score it once on the test subjects.

    The config's `search.space` says what to search. Without it, the model's built-in space is used. The
    result is the defaults, a trial that clearly beats them, or an ensemble of the best trials. Run again,
    the search resumes until there are `trials` in all, or for as many `hours` more.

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
        Not used, as there is a single test. `search.folds` is the number of validation folds.
    epochs : int, optional
        The most epochs to train a network for.
    seed : int, optional
        Seeds the weights, the shuffling and the augmentation, but not the split.
    device : str, optional
        "auto" (the default), "cpu", "cuda", "cuda:N" or "mps".
    devices : int, optional
        Train the final model on this many GPUs, in child processes.
    out : path, optional
        A new folder, or that of a study to resume. By default it is under "checkpoints".
    settings : mapping, optional
        Any config keys, as in `{"window.seconds": 4}`. They override the other arguments.
    progress : bool, default True
        Show progress on standard error.
    sampler : str or optuna.samplers.BaseSampler, optional
        "tpe" (the default), "gp", "random", "grid", or your own sampler. Yours is reseeded in each worker
        and on resuming, so that it does not repeat its draws.
    pruner : str or optuna.pruners.BasePruner, optional
        "auto" (the default) stops a trial that is behind after a fold. "median", "hyperband" and your own
        pruner stop it after an epoch, and "none" never does.
    trials : int, optional
        The study's total. It is 30 by default, and has no limit in a race that is given `hours`.
    hours : float, optional
        The time to take. A race leaves room in it for training the final model.
    workers : int, optional
        The number of processes that run trials, such as one for each GPU.
    storage : str, optional
        A postgresql:// URL, to share the study between machines.
    format, rate, units, pattern, labels, columns, time_unit, dates, timezone, start : optional
        How to read `data`, as for `har_dl.read`. Whatever is not given is detected.
    encoding, separator, decimal, header_line, sign, drop_duplicates, label_columns, keep_null : optional
        More options of `har_dl.read`.

    Returns
    -------
    Study
        The `trials`, the `best` of them, the `verdict`, the final `model` and its `test` scores.

    Examples
    --------
    >>> space = {"training.learning_rate": {"low": 1e-4, "high": 1e-2, "log": True}}
    >>> sampler = optuna.samplers.TPESampler(multivariate=True)
    >>> study = har_dl.search({"search.space": space}, data=frame, rate=50, trials=20, sampler=sampler)
    >>> study.best.params
    """
    arguments = dict(locals())
    from har_dl.studies.proposals import OwnMethods  # these import Optuna
    from har_dl.studies.running import run_study

    own = {
        name: arguments.pop(name) for name in ("sampler", "pruner") if not isinstance(arguments[name], str)
    }
    with command_started(progress) as warnings:
        methods, request = OwnMethods(**own), request_from(arguments)
        refuse_torchrun()
        given = {f"search.{name}": f"`{name}=`" for name, method in own.items() if method is not None}
        plan = planned(replace(request, stated=request.stated | given), "search")
        return run_study(plan, warnings, progress, methods)
