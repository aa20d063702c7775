"""What each command imports, which is most of a short one's time."""

import gc
import json
from pathlib import Path

import pytest

import har_dl
from har_dl.startup import quick_imports
from tests.generated import people
from tests.processes import started

STORED = Path(__file__).parent / "formats" / "1"
PROGRAM = """
import atexit, gc, json, sys
from har_dl.cli.app import main
atexit.register(lambda: print(json.dumps([list(sys.modules), gc.get_freeze_count(), gc.isenabled()])))
main()
"""


def last_line_of(program, *arguments):
    with started(*arguments, python=("-c", program)) as process:
        printed, messages = process.communicate(timeout=240)
    assert process.returncode == 0, messages
    return json.loads(printed.splitlines()[-1])


@pytest.mark.slow
@pytest.mark.parametrize("command", [["predict"], ["finetune", "--shots", 2, "--unfreeze", 1, "--data"]])
def test_predict_and_finetune_import_no_training_library(command):
    har_dl.write_store(people(1), "s.h5")
    modules, *_ = last_line_of(PROGRAM, command[0], STORED / "network.safetensors", *command[1:], "s.h5")
    assert "torch" in modules and not {"lightning", "torchmetrics", "sklearn", "pandas"} & set(modules)


@pytest.mark.slow
def test_training_a_network_imports_no_library_that_it_does_not_use():
    har_dl.write_store(people(3), "s.h5")
    arguments = ["train", "--data", "s.h5", "--epochs", 1, "--set", "window.train_step=1"]
    modules, frozen, collects = last_line_of(PROGRAM, *arguments)
    unused = {"sklearn", "pandas", "optuna", "scipy.signal", "scipy.stats", "scipy.optimize"}
    assert "lightning" in modules and not unused & set(modules)
    assert frozen > 100_000 and collects


def test_code_that_needs_scipy_signal_while_it_is_deferred_gets_the_real_one():
    program = """
from har_dl import startup
startup.own_the_process()
with startup.quick_imports():
    import scipy.signal as early
    from scipy.signal import butter
import scipy.signal
print(int(early is not scipy.signal and butter is early.butter is scipy.signal.butter))
"""
    assert last_line_of(program) == 1


def test_a_callers_garbage_collector_is_left_as_it_was():
    frozen = gc.get_freeze_count()
    with quick_imports():
        with quick_imports():
            pass
        assert not gc.isenabled()
    assert gc.isenabled() and gc.get_freeze_count() == frozen
