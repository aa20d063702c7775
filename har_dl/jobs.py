"""`train`, `crossval`, `search` and `compare`, from a config and flags."""

from functools import partial
from typing import TYPE_CHECKING, Unpack

from har_dl.config import Config
from har_dl.devices import choose_device
from har_dl.experiments.arguments import ConfigSource, Options, config_from
from har_dl.experiments.plan import Plan
from har_dl.experiments.planning import make_plan
from har_dl.experiments.protocol_runs import Chooser, run_plan
from har_dl.experiments.run_folder import check_unused
from har_dl.messages import HarError, collected_warnings, log, quietly
from har_dl.results.run import Run
from har_dl.training.distributed import torchrun_world

if TYPE_CHECKING:
    from har_dl.results.comparison import Comparison
    from har_dl.results.study import Study

_BASELINES = ("extra-trees", "rbf-svm", "softmax")


def train(config: ConfigSource = None, *, progress: bool = True, **options: Unpack[Options]) -> Run:
    """Fit one model, score it on unseen subjects, and write a run folder.

    `config` is a YAML file or a mapping of the same keys. With nothing given, this trains the default
    network on the built-in `watch` data. An interrupted run resumes when it is started again.
    """
    return _run("train", config_from(config, options), options, progress)


def crossval(config: ConfigSource = None, *, progress: bool = True, **options: Unpack[Options]) -> Run:
    """Like `train`, for each fold of the protocol (by default `group-kfold`); the scores are pooled.

    With `trials`, or a config that has `search.trials` or `search.space`, each fold runs its own search.
    """
    return _run("crossval", config_from(config, options), options, progress)


def search(config: ConfigSource = None, *, progress: bool = True, **options: Unpack[Options]) -> "Study":
    """Search settings on validation subjects, then refit the best and score it once on the test subjects.

    Run again, it resumes the study until there are `trials` in all.
    """
    from har_dl.studies.running import run_study

    given = config_from(config, options)
    _refuse_torchrun()
    with collected_warnings() as warnings:
        return run_study(_planned(given, options, "search"), warnings, progress)


def compare(
    config: ConfigSource = None, *, progress: bool = True, **options: Unpack[Options]
) -> "Comparison":
    """Fit and score every variant of `compare.models` and `compare.vary` on identical folds.

    With neither, the default network meets a few strong baselines. Run again, it keeps finished cells.
    """
    from har_dl.comparison.running import run_comparison

    given = config_from(config, options)
    if not (given.compare.models or given.compare.vary):
        given = given.updated("compare", models=list(dict.fromkeys([given.model.name, *_BASELINES])))
    _refuse_torchrun()
    with collected_warnings() as warnings:
        return run_comparison(_planned(given, options, "compare"), warnings, progress)


def _run(command: str, config: Config, options: Options, progress: bool) -> Run:
    world = torchrun_world()
    searches = bool(config.search.trials or config.search.space)
    if searches and command == "train":
        raise HarError(
            "This config describes a search. Run it with `search`, or train its study's best.yaml."
        )
    if config.compare.models or config.compare.vary:
        raise HarError("This config describes a comparison. Run it with `compare`.")
    choose: Chooser | None = None
    if searches:
        from har_dl.studies.running import choose_settings

        _refuse_torchrun()
        choose = partial(choose_settings, progress=progress)
    if world.is_rank_zero:
        check_unused(config.out, may_resume=True)
    with (
        collected_warnings() as warnings,
        quietly(not world.is_rank_zero),
        world.process_group(config.device),
    ):
        return run_plan(_planned(config, options, command), command, warnings, progress, world, choose)


def _planned(config: Config, options: Options, command: str) -> Plan:
    plan = make_plan(config, options.get("data"), command)
    credit = f" ({plan.dataset.credit})" if plan.dataset.credit else ""
    device = choose_device(config.device)
    log.info(f"Data: {plan.dataset.name}{credit}. Protocol: {plan.protocol}. Device: {device}.")
    return plan


def _refuse_torchrun() -> None:
    if torchrun_world().size > 1:
        raise HarError("Searches and comparisons do not run under torchrun. Use --workers.")
