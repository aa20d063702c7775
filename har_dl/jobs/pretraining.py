"""`pretrain`: from data sets and a config to an encoder."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, cast

from har_dl.data.classes import merge_classes
from har_dl.data.unlabelled import with_background
from har_dl.devices import choose_device
from har_dl.experiments.plan import IN_MEMORY
from har_dl.experiments.run_folder import check_unused
from har_dl.files import StrPath
from har_dl.jobs.arguments import ConfigSource, Data, Integer, Subjects, request_from, suggesting_arguments
from har_dl.jobs.starting import command_started
from har_dl.messages import HarError, listing, log
from har_dl.pretraining.running import run_pretraining
from har_dl.pretraining.settings import PretrainConfig, unused_keys, with_recipe
from har_dl.results.pretraining import Pretraining
from har_dl.sources.reading import as_dataset
from har_dl.training.distributed import World, torchrun_world, warn_of_separate_tasks
from har_dl.training.epoch_loop import FitContext


@suggesting_arguments
def pretrain(
    sources: "Sequence[Data] | Data | None" = None,
    config: ConfigSource = None,
    *,
    test_subjects: Subjects | None = None,
    epochs: Integer | None = None,
    seed: Integer | None = None,
    device: str | None = None,
    devices: Integer | None = None,
    out: StrPath | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: bool = True,
    format: str | None = None,
    rate: float | None = None,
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
    header_line: int | None = None,
    sign: str | None = None,
    drop_duplicates: bool | None = None,
    keep_null: bool | None = None,
) -> Pretraining:
    """Train an encoder on several data sets, for later runs to build on. Called again, it resumes.

    Parameters
    ----------
    sources : list of Dataset, data frame or path
        One item for each data set. They may differ in labels, sensors and rates, and need no labels.
        Each needs acceleration with gravity. By default, the config's `data.source`.
    config : path or mapping, optional
        A YAML file, or the same keys as a mapping. The other arguments override it.
    test_subjects : str or list of str, optional
        Subjects to leave out, so that they can test a model that is built on the encoder.
        A public data set's official test subjects are always left out.
    epochs : int, default 20
        An epoch is about one pass over the windows, and at most 500 steps.
    seed : int, default 0
        Seeds the weights, the order and the augmentation.
    device : str, default "auto"
        "cpu", "cuda", "cuda:N" or "mps". "auto" takes a GPU if there is one.
    devices : int, default 1
        Train on this many GPUs of this machine.
    out : str or path, optional
        A new folder, or that of an interrupted pretraining. By default, a new one in `checkpoints`.
    settings : mapping, optional
        Config keys, as in `{"training.steps": 5000}`. With `{"encoder": "general"}`, training starts from
        the shipped weights.
    progress : bool, default True
        Whether to show progress.
    format, rate, units, pattern, labels, columns, time_unit, dates, timezone, start : optional
        How to read each source, as in `read`.
    encoding, separator, decimal, header_line, sign, drop_duplicates, label_columns, keep_null : optional
        The other options of `read`.

    Returns
    -------
    Pretraining

    Examples
    --------
    >>> result = har_dl.pretrain(["lab-2023.h5", "unlabelled/"], out="lab-encoder")
    >>> har_dl.train(data="study.csv", settings={"encoder": "lab-encoder"})
    """
    arguments, world = dict(locals()), torchrun_world()
    given = list(sources) if isinstance(sources, list | tuple) else [] if sources is None else [sources]
    names = [each if isinstance(each, str | os.PathLike) else IN_MEMORY for each in given]
    with command_started(progress) as warnings:
        chosen = cast(
            PretrainConfig, request_from(arguments | {"data": names or None}, PretrainConfig).config
        )
        if "source" not in chosen.data.model_fields_set:
            raise HarError("No data was named. Give each data set as a source, or list them in data.source.")
        if unused := unused_keys(chosen):
            log.warning(f"Not used, because pretraining has its own windows and recipe: {listing(unused)}.")
        World(0, chosen.devices, 0, chosen.devices).device(chosen.device)
        warn_of_separate_tasks()
        if world.is_rank_zero:
            check_unused(chosen.out, may_resume=True)
        datasets = [
            merge_classes(
                with_background(as_dataset(each, chosen.data), chosen.data.background), chosen.data.merge
            )
            for each in given or chosen.data.source
        ]
        log.info(f"Device: {choose_device(chosen.device)}.")
        with world.process_group(chosen.device):
            context = FitContext(progress=progress, world=world)
            return run_pretraining(datasets, with_recipe(chosen), context, warnings)
