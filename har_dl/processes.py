"""Child processes that report through their parent's log and never outlive it.

They are started afresh rather than forked, which CUDA and open files would not survive, and not through
`multiprocessing`, which would run the user's script again.
"""

import json
import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar

import cloudpickle

from har_dl.cores import usable_cores
from har_dl.files import WriteError, explaining_a_full_disk
from har_dl.messages import HarError, MachineError, command_line, log
from har_dl.startup import own_the_process, quick_imports

_SECONDS_TO_STOP = 20
_POLL_SECONDS = 0.1
_COULD_NOT_WRITE = 74  # EX_IOERR
_LOCAL_PROCESSES = "HAR_DL_LOCAL_PROCESSES"
_WITH_ITS_CHILDREN = ContextVar("with_its_children", default=1)
_START = "import json, sys; sys.path[:] = json.loads(sys.argv[1]); import har_dl.processes as p; p.serve()"


def local_processes() -> int:
    """How many workers or ranks of this command share the machine's memory, this one included."""
    by_torchrun = os.environ.get("LOCAL_WORLD_SIZE") if "TORCHELASTIC_RUN_ID" in os.environ else None
    return int(os.environ.get(_LOCAL_PROCESSES) or by_torchrun or 1) * _WITH_ITS_CHILDREN.get()


@contextmanager
def working_as_one_of(processes: int) -> Iterator[None]:
    """For a parent that works beside its children."""
    token = _WITH_ITS_CHILDREN.set(processes)
    try:
        yield
    finally:
        _WITH_ITS_CHILDREN.reset(token)


def _count_of(siblings: int) -> dict[str, str]:
    return {_LOCAL_PROCESSES: str(siblings * local_processes())}


class Child:
    """Runs `task`, which travels through a pipe: other users can read a command line."""

    def __init__(self, task: Callable[[], object], siblings: int, threads: int | None = None) -> None:
        threads = threads or max(1, usable_cores() // siblings)
        self.error: str | None = None
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, json.dumps(sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OMP_NUM_THREADS": str(threads), **os.environ, **_count_of(siblings)},
            # Ctrl-C is for the parent alone, which then stops its children in order.
            start_new_session=True,
        )
        self._talk = threading.Thread(target=self._converse, args=(cloudpickle.dumps(task),), daemon=True)
        self._talk.start()

    @property
    def status(self) -> int | None:
        """None while it runs, and negative if a signal ended it."""
        if (status := self._process.poll()) is not None:
            self._talk.join(5)
        return status

    def failure(self) -> HarError:
        status = self.status or 0
        if status < 0:
            return MachineError(
                f"A worker process was killed by signal {-status}, perhaps for want of memory."
            )
        kind = WriteError if status == _COULD_NOT_WRITE else HarError
        return kind(self.error or f"A worker process ended with status {status}; its error is above.")

    def ask_to_stop(self) -> None:
        self._process.terminate()

    def reap(self, deadline: float) -> None:
        try:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(max(0.0, deadline - time.monotonic()))
        finally:
            self._process.kill()
            self._process.wait()
        self._talk.join(5)
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                pipe and pipe.close()  # type: ignore[func-returns-value]

    def _converse(self, task: bytes) -> None:
        assert self._process.stdin and self._process.stdout
        with suppress(OSError, ValueError):
            self._process.stdin.write(task)
            self._process.stdin.flush()
            for line in self._process.stdout:
                with suppress(ValueError, TypeError):
                    level, message = json.loads(line)
                    if level >= logging.ERROR:
                        self.error = message
                    else:
                        log.log(level, message)


@contextmanager
def children(patience: float = _SECONDS_TO_STOP) -> Iterator[list[Child]]:
    """A list to put children in. None of them runs when the block has ended."""
    started: list[Child] = []
    try:
        yield started
    finally:
        for child in started:
            child.ask_to_stop()
        deadline = time.monotonic() + patience
        for child in started:
            child.reap(deadline)


def supervise(
    tasks: Sequence[Callable[[], object]],
    restart: Callable[[Child], bool] | None = None,
    patience: float = _SECONDS_TO_STOP,
) -> list[Child]:
    """Run each task in a child until all have ended, and return the children that failed for good.

    `restart` is asked about each child that fails. It says whether to start the task again, or raises to
    stop all. Without it, one failure stops all and is raised. Children that are stopped get `patience`
    seconds before they are killed.
    """
    failed = []
    with children(patience) as started:

        def start(task: Callable[[], object]) -> Child:
            started.append(Child(task, len(tasks)))
            return started[-1]

        running = {start(task): task for task in tasks}
        while running:
            time.sleep(_POLL_SECONDS)
            for child in [each for each in running if each.status is not None]:
                task = running.pop(child)
                if child.status == 0:
                    continue
                if restart is None:
                    raise _first_cause(started)
                if restart(child):
                    running[start(task)] = task
                else:
                    failed.append(child)
    return failed


def _first_cause(started: list[Child]) -> HarError:
    time.sleep(0.5)  # the child that knows the cause may end just after those that it brought down
    failed = [child for child in started if child.status]
    return max(failed, key=lambda child: (child.error is not None, -(child.status or 0))).failure()


@command_line()
def serve() -> None:
    """The child's side. It leaves messages as they are written, and the parent words them for its caller."""
    channel = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)

    class Relay(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            with suppress(OSError):
                channel.write(json.dumps([record.levelno, record.getMessage()]) + "\n")

    def end_with_the_parent() -> None:
        os.read(0, 1)  # returns when the parent's end of the pipe closes, however the parent ended
        os._exit(1)

    log.addHandler(Relay())
    log.setLevel(logging.INFO)
    log.propagate = False
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        own_the_process()
        with quick_imports():
            task = pickle.load(sys.stdin.buffer)
        threading.Thread(target=end_with_the_parent, daemon=True).start()
        with explaining_a_full_disk("a temporary file"):
            task()
    except (HarError, OSError, EOFError) as error:
        log.error(str(error))
        sys.exit(_COULD_NOT_WRITE if isinstance(error, WriteError) else 1)
