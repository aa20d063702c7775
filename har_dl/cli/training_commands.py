"""`train`, `crossval`, `search`, `compare` and `list`."""

import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import har_dl
from har_dl.cli import options, printing, terminal
from har_dl.cli.reading_flags import NOTHING_STATED, Reading


def _training_command(name: str, purpose: str, without: Collection[str] = ()) -> Callable[..., None]:
    """The training commands take the same flags, but for those that are `without`."""

    def command(
        config: options.ConfigFile = None,
        data: options.Data = None,
        reading: Reading = NOTHING_STATED,
        model: options.Model = None,
        features: options.Features = None,
        protocol: options.Protocol = None,
        test_subjects: options.TestSubjects = None,
        folds: options.Folds = None,
        epochs: options.Epochs = None,
        seed: options.Seed = None,
        device: options.Device = None,
        devices: options.Devices = None,
        trials: options.Trials = None,
        hours: options.Hours = None,
        workers: options.Workers = None,
        storage: options.Storage = None,
        personalize: options.Personalize = False,
        out: options.Out = None,
        settings: options.Settings = None,
        as_json: options.Json = False,
    ) -> None:
        from har_dl.config import split_at_commas
        from har_dl.config_loading import parse_assignments

        keys = {
            "model.features": features,
            "personalize.shots": "1,2,5,10,20" if personalize else None,
            "search.hours": hours,
        }
        run = getattr(har_dl, name)(
            config,
            data=data,
            model=model,
            protocol=protocol,
            test_subjects=None if test_subjects is None else split_at_commas(test_subjects),
            folds=folds,
            epochs=epochs,
            seed=seed,
            device=device,
            devices=devices,
            trials=trials,
            workers=workers,
            storage=storage,
            out=out,
            settings={key: value for key, value in keys.items() if value is not None}
            | parse_assignments(settings or ()),
            **reading,
        )
        from har_dl.training.distributed import torchrun_world

        if name == "search":
            terminal.print_json(run.to_dict()) if as_json else printing.print_study(run)
        elif name == "compare":
            terminal.print_json(run.to_dict()) if as_json else printing.print_comparison(run)
        elif torchrun_world().is_rank_zero:
            terminal.print_json(run.to_dict()) if as_json else printing.print_run(run)

    kept = [each for each in inspect.signature(command).parameters.values() if each.name not in without]
    command.__signature__ = inspect.Signature(kept)  # type: ignore[attr-defined]
    command.__name__, command.__doc__ = name, purpose
    return command


train = _training_command(
    "train", "Fit one model and score it on unseen subjects.", ("trials", "hours", "workers", "storage")
)
crossval = _training_command("crossval", "Fit and score a model for each fold of subjects.", ("hours",))
search = _training_command(
    "search", "Search settings with Optuna, then train and test the result.", ("folds", "personalize")
)


compare = _training_command(
    "compare",
    "Compare models and settings on identical folds.",
    ("trials", "hours", "storage", "personalize"),
)


def pretrain(
    sources: Annotated[
        list[str],
        Argument(metavar="SOURCE...", help="The data sets, one for each SOURCE. Labels are optional."),
    ],
    config: Annotated[Path | None, Option(metavar="FILE", help="A YAML file. Flags override it.")] = None,
    reading: Reading = NOTHING_STATED,
    test_subjects: Annotated[
        str | None, Option(metavar="A,B", help="Leave these subjects out, so that they can test later.")
    ] = None,
    epochs: options.Epochs = None,
    seed: options.Seed = None,
    device: options.Device = None,
    devices: options.Devices = None,
    out: options.Out = None,
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """Train an encoder on several data sets, for later runs to build on."""
    from har_dl.config import split_at_commas
    from har_dl.config_loading import parse_assignments
    from har_dl.training.distributed import torchrun_world

    if config is None and Path(sources[0]).suffix in (".yaml", ".yml"):
        config, sources = Path(sources[0]), sources[1:]  # as the other commands take it
    result = har_dl.pretrain(
        sources or None,
        config,
        test_subjects=test_subjects and split_at_commas(test_subjects),
        epochs=epochs,
        seed=seed,
        device=device,
        devices=devices,
        out=out,
        settings=parse_assignments(settings or ()),
        **reading,
    )
    if torchrun_world().is_rank_zero:
        terminal.print_json(result.to_dict()) if as_json else printing.print_pretraining(result)


def list_names(as_json: options.Json = False) -> None:
    """Name the models, feature sets, formats and protocols."""
    available = har_dl.available()
    if as_json:
        terminal.print_json(available)
        return
    for topic, entries in available.items():
        terminal.print_table((topic.capitalize(), ""), entries.items(), text_columns=2)
