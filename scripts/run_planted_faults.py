"""Plant each fault of `planted_faults.py` in a temporary copy, and report whether its test catches it."""

import argparse
import compileall
import gc
import importlib
import os
import shutil
import sys
import tempfile
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pytest
from planted_faults import FAULTS, Fault

ROOT = Path(__file__).resolve().parents[1]
# Imported once, before the forks. har_dl must not be, or the children would not read the copy.
LIBRARIES = (
    "torch._dynamo",
    "torch.utils.tensorboard",
    "lightning.pytorch",
    "optuna",
    "sklearn.ensemble",
    "sklearn.linear_model",
    "scipy.signal",
    "scipy.stats",
    "skops.io",
    "matplotlib.figure",
    "pandas",
    "hypothesis.strategies",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="Only the faults whose name or file has one of these.")
    words = parser.parse_args().words or [""]
    faults = [each for each in FAULTS if any(word in each.name or word in each.file for word in words)]
    if not faults:
        sys.exit("No fault has such a name or file.")
    if stale := [problem for each in faults if (problem := why_stale(each))]:
        sys.exit("\n".join([*stale, "Bring scripts/planted_faults.py up to date with the source."]))

    began = time.perf_counter()
    with prepared_copy() as copy:
        # A test that fails anyway would seem to catch its fault.
        status, output = run_tests(copy, list(dict.fromkeys(each.test for each in faults)))
        if status != pytest.ExitCode.OK:
            sys.exit(f"{output}\nThe tests do not pass without a fault.")
        caught = sum(is_caught(copy, each) for each in faults)
    print(f"{caught} of {len(faults)} faults were caught, in {time.perf_counter() - began:.0f} s.")
    sys.exit(caught < len(faults))


def why_stale(fault: Fault) -> str | None:
    file = ROOT / "har_dl" / fault.file
    count = file.read_text("utf-8").count(fault.text) if file.is_file() else 0
    if count == 1:
        return None
    return f"Cannot plant '{fault.name}': har_dl/{fault.file} has {fault.text!r} {count} times, not once."


@contextmanager
def prepared_copy() -> Iterator[Path]:
    os.environ["OMP_NUM_THREADS"] = "1"  # a pool of threads does not survive a fork
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    for name in LIBRARIES:
        importlib.import_module(name)
    gc.freeze()  # or each child's collections would copy the libraries' memory
    with tempfile.TemporaryDirectory(prefix="har_dl-faults-") as scratch:
        copy = Path(scratch)
        for folder in ("har_dl", "tests"):
            shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        compileall.compile_dir(copy / "har_dl", quiet=1)
        yield copy


@contextmanager
def planted(copy: Path, fault: Fault) -> Iterator[None]:
    file = copy / "har_dl" / fault.file
    sound = file.read_text("utf-8")

    def write(source: str) -> None:
        file.write_text(source, "utf-8")
        # Python takes a file of the same size and second for unchanged.
        compileall.compile_file(file, force=True, quiet=1)

    write(sound.replace(fault.text, fault.replacement))
    try:
        yield
    finally:
        write(sound)


def is_caught(copy: Path, fault: Fault) -> bool:
    with planted(copy, fault):
        status, output = run_tests(copy, [fault.test])
    # A fault that only crashes the code says nothing about what the test asserts.
    failures = [line for line in output.splitlines() if line.startswith("FAILED")]
    caught = any(" - assert" in line or " - AssertionError" in line for line in failures)
    verdict = "caught" if caught else "SURVIVED" if status == pytest.ExitCode.OK else "CRASHED"
    print(f"{verdict:9}{fault.name}", flush=True)
    if verdict == "CRASHED":
        print(output)
    return caught


def run_tests(copy: Path, tests: Sequence[str]) -> tuple[int, str]:
    """pytest's exit status and output, from a forked child."""
    log = copy / "pytest.log"
    sys.stdout.flush()
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), log.read_text("utf-8")
    status = pytest.ExitCode.INTERNAL_ERROR.value
    try:
        with log.open("w") as file:
            os.dup2(file.fileno(), 1)
            os.dup2(file.fileno(), 2)
        os.chdir(copy)
        sys.path.insert(0, str(copy))
        os.environ["COLUMNS"] = "300"  # pytest cuts a failure's reason to the width
        paths = [f"tests/{each}" for each in tests]
        status = pytest.main(["-q", "-x", "--tb=short", f"--basetemp={copy / 'tmp'}", *paths])
        sys.stdout.flush()
    except BaseException:
        traceback.print_exc()
    finally:
        # The parent's temporary folder must outlive this process.
        os._exit(status)


if __name__ == "__main__":
    main()
