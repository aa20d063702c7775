"""What every command does before its own work."""

from collections.abc import Iterator
from contextlib import contextmanager

from har_dl.devices import choose_device, explaining_memory_errors
from har_dl.experiments.plan import Plan
from har_dl.experiments.planning import make_plan
from har_dl.files import explaining_a_full_disk
from har_dl.jobs.arguments import Request
from har_dl.jobs.unused import warn_of_unused
from har_dl.messages import HarError, collected_warnings, log, quietly, showing_progress
from har_dl.models import own
from har_dl.training.distributed import torchrun_world


@contextmanager
def command_started(progress: bool) -> Iterator[list[str]]:
    """Surrounds a command, and gives the list that its warnings land in."""
    with (
        showing_progress(progress),
        collected_warnings() as warnings,
        quietly(not torchrun_world().is_rank_zero),
        own.using_current_code(),
        explaining_a_full_disk("a temporary file"),
        explaining_memory_errors(training=False),
    ):
        yield warnings


def planned(request: Request, command: str, test: bool = True) -> Plan:
    config = request.config
    if command in ("train", "search"):
        config = config.model_copy(update={"folds": None})
    plan = make_plan(config, request.in_memory, command, test)
    warn_of_unused(request, plan, command, test)
    credit = f" ({plan.dataset.credit})" if plan.dataset.credit else ""
    device = choose_device(config.device)
    log.info(f"Data: {plan.dataset.name}{credit}. Protocol: {plan.protocol}. Device: {device}.")
    return plan


def refuse_torchrun() -> None:
    if torchrun_world().size > 1:
        raise HarError("Searches and comparisons do not run under torchrun. Use --workers.")
