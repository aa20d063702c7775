"""How far a long prediction has come: a bar on standard error, or a log line a tenth where that is a file."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn, TimeRemainingColumn

from har_dl.data.local_time import span_of
from har_dl.data.recording import Recording
from har_dl.messages import log
from har_dl.windowing.windows import Windows

# Less than this is done before a bar could be read.
_LONG_SECONDS = 2 * 3600

# Told the time that the current recording has reached. Backends need not know who listens.
_LISTENER: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)


def passed(windows: Windows) -> None:
    if listener := _LISTENER.get():
        listener(float(windows.times[-1]))


@contextmanager
def tracked(recordings: Sequence[Recording], shown: bool) -> Iterator[Iterator[Recording]]:
    """Yields `recordings`, to be predicted in turn."""
    spans = [span_of(each) for each in recordings]
    total = sum(end - start for start, end in spans)
    if not shown or total < _LONG_SECONDS:
        yield iter(recordings)
        return

    def in_turn(show: Callable[[float], None]) -> Iterator[Recording]:
        done = 0.0
        for recording, (start, end) in zip(recordings, spans, strict=True):
            _LISTENER.set(lambda time, origin=start - done: show((time - origin) / total))  # type: ignore[misc]
            yield recording
            done += end - start
            show(done / total)

    token = _LISTENER.set(None)
    try:
        with bar(f"Predicting {total / 3600:,.0f} hours") as show:
            show(0.0)
            yield in_turn(show)
    finally:
        _LISTENER.reset(token)


@contextmanager
def bar(title: str) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with the share that is done. Until the first call, the bar pulses."""
    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        yield _by_tenths(title)
        return
    columns = (BarColumn(bar_width=30), TaskProgressColumn(), TimeElapsedColumn(), TimeRemainingColumn())
    progress = Progress(
        title, *columns, console=console, transient=True, refresh_per_second=4, redirect_stdout=False
    )
    task = progress.add_task(title, total=None)

    def show(share: float) -> None:
        progress.update(task, total=1.0, completed=share)
        progress.start()

    def make_room(_: logging.LogRecord) -> bool:
        """A message would be written into the bar's line. The bar comes back with the next step."""
        if progress.live.is_started:
            progress.stop()
        return True

    log.addFilter(make_room)
    try:
        with progress:
            yield show
    finally:
        log.removeFilter(make_room)


def _by_tenths(title: str) -> Callable[[float], None]:
    told = 0

    def show(share: float) -> None:
        nonlocal told
        if (tenths := int(10 * share + 1e-9)) > told:
            told = tenths
            log.info(f"{title}: {10 * tenths} %")

    return show
