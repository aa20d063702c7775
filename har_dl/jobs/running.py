"""The work that `train` and `crossval` share."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from har_dl.experiments.protocol_runs import Chooser, run_plan
from har_dl.experiments.run_folder import check_unused
from har_dl.jobs.arguments import (
    Request,
    request_from,
)
from har_dl.jobs.starting import command_started, planned, refuse_torchrun
from har_dl.messages import HarError
from har_dl.results.run import Run
from har_dl.training.distributed import torchrun_world, warn_of_separate_tasks
from har_dl.training.epoch_loop import FitContext


def run_command(command: str, arguments: Mapping[str, Any]) -> Run:
    world, progress, test = torchrun_world(), bool(arguments["progress"]), bool(arguments.get("test", True))
    with command_started(progress) as warnings:
        request = request_from(arguments)
        callbacks, loggers = _listed(arguments["callbacks"]), _listed(arguments["logger"])
        hooks = {
            name: f"`{name}=`" for name, given in (("callbacks", callbacks), ("logger", loggers)) if given
        }
        config = request.config
        if not test and "refit" not in config.training.model_fields_set:
            config = config.updated("training", refit=False)
        request = replace(request, config=config, stated=request.stated | hooks)
        choose = _chooser(request, command, progress)
        warn_of_separate_tasks()
        if world.is_rank_zero:
            check_unused(config.out, may_resume=True)
        context = FitContext(progress=progress, world=world, callbacks=callbacks, logger=loggers or None)
        with world.process_group(config.device):
            return run_plan(planned(request, command, test), command, warnings, context, choose, test)


def _listed(given: Any) -> list[Any]:
    """Lightning takes one or several, and False for none."""
    if given is None or given is False:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def _chooser(request: Request, command: str, progress: bool) -> Chooser | None:
    """The search to run inside each fold, if one is asked for."""
    config = request.config
    searches = bool(config.search.trials or config.search.space)
    if searches and command == "train":
        raise HarError(
            "This config describes a search. Run it with `search`, or train its study's best.yaml."
        )
    if config.compare.models or config.compare.vary:
        raise HarError("This config describes a comparison. Run it with `compare`.")
    if not searches:
        return None
    from har_dl.studies.running import choose_settings  # which imports Optuna

    refuse_torchrun()
    return partial(choose_settings, progress=progress)
