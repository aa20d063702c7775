"""`har-dl doctor`, and what it prints."""

from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from har_dl.cli import options, terminal
from har_dl.messages import counted

if TYPE_CHECKING:
    from har_dl.doctor.diagnosis import Diagnosis


def doctor(
    device: options.Device = None,
    seconds: Annotated[float, Option(metavar="S", help="How long to time each option.")] = 2.0,
    compiles: Annotated[
        bool | None, Option("--compile/--no-compile", help="Time torch.compile too. Default: only on CUDA.")
    ] = None,
    workers: Annotated[int, Option(metavar="N", min=1, help="The most workers to try on one device.")] = 4,
    as_json: options.Json = False,
) -> None:
    """Check and time this machine's device, and print the flags to use."""
    from har_dl.doctor.diagnosis import diagnose

    found = diagnose(device or "auto", seconds, compiles, workers)
    terminal.print_json(found.to_dict()) if as_json else _print(found)
    if not found.is_sound:
        raise Exit(1)


def _print(found: "Diagnosis") -> None:
    facts = found.machine
    capability = f", compute capability {facts['capability']}" if "capability" in facts else ""
    terminal.print_line(
        f"Device: {facts['device']} ({facts['name']}{capability}), {counted(facts['cores'], 'core')}."
    )
    build = f"for CUDA {facts['cuda']}" if facts["cuda"] else "without CUDA"
    driver = f" NVIDIA driver {facts['driver']}." if facts["driver"] else ""
    terminal.print_line(f"torch {facts['torch']}, built {build}.{driver}")
    checks = [
        (each.network, each.error or "ok", "" if each.difference is None else f"{each.difference:.0e}")
        for each in found.checks
    ]
    terminal.print_table(("Network", "One step", "Difference from the CPU in fp64"), checks, text_columns=2)
    if found.timings:
        default, rows = found.timings[0].windows_per_second, []
        for each in found.timings:
            rate = each.windows_per_second
            ratio = f"{rate / default:.2f}" if rate and default else ""
            rows.append(
                (f"{each.key}={each.value}" if each.key else "defaults", each.error or f"{rate:,.0f}", ratio)
            )
        terminal.print_table(("Option", "Windows a second", "Against the defaults"), rows)
    terminal.print_line()
    if not found.is_sound:
        instead = f", or use {' '.join(found.flags)}" if found.flags else ""
        terminal.print_line(f"This device fails a check. Install another build of torch{instead}.", "bold")
        return
    terminal.print_line(f"For train: {' '.join(found.flags)}", "bold")
    terminal.print_line(f"For crossval, search and compare, add: --workers {found.workers}", "bold")
