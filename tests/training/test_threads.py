"""The number of threads, on a pretend machine of eight cores."""

import itertools
from types import SimpleNamespace

import pytest
import torch

import har_dl
from har_dl import cores
from har_dl.training import epoch_loop, threads
from tests.generated import QUICK, people

BRIEF = QUICK | {"encoder": "none", "window.train_step": 1}


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """Set its `busy` cores. `seen` has torch's number of threads at each fit."""
    state, clock = SimpleNamespace(busy=0, threads=8, seen=[]), itertools.count()
    for name in ("OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(torch, "get_num_threads", lambda: state.threads)
    monkeypatch.setattr(torch, "set_num_threads", lambda count: setattr(state, "threads", count))
    monkeypatch.setattr(threads, "_torchs_defaults", lambda: {8})
    monkeypatch.setattr(cores, "allowed_cpus", lambda: set(range(8)))
    monkeypatch.setattr(cores, "_others_may_run", lambda: state.busy > 0)
    monkeypatch.setattr(cores, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(cores, "_CGROUP_ROOT", tmp_path)

    def sleep(_):
        state.now = next(clock) + 1

    def cpu_times(per_cpu):
        return [SimpleNamespace(user=state.now * (cpu < state.busy), system=0) for cpu in range(8)]

    def run_trainer(*arguments, run=epoch_loop.run_trainer):
        state.seen.append(state.threads)
        run(*arguments)

    state.now = 0
    timer = SimpleNamespace(sleep=sleep, monotonic=lambda: state.now, process_time=lambda: 0)
    monkeypatch.setattr(cores, "time", timer)
    monkeypatch.setattr(cores.psutil, "cpu_times", cpu_times)
    monkeypatch.setattr(epoch_loop, "run_trainer", run_trainer)
    return state


def chosen(device="cpu"):
    with threads.fitting_threads(torch.device(device)):
        return torch.get_num_threads()


@pytest.mark.parametrize(("busy", "expected"), [(0, 8), (3, 5), (8, 1)])
def test_busy_cores_are_left_out_and_the_callers_setting_comes_back(machine, busy, expected):
    machine.busy = busy
    assert (chosen(), machine.threads, chosen("meta")) == (expected, 8, 8)


def test_a_quiet_machine_is_not_watched(machine):
    assert chosen() == 8 and machine.now == 0


@pytest.mark.parametrize(
    ("entry", "files", "expected"),
    [
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 2),
        ("0::/elsewhere", {"cpu.max": "50000 100000"}, 1),
        ("3:cpu,x:/", {"cpu,x/cpu.cfs_quota_us": "300000", "cpu,x/cpu.cfs_period_us": "100000"}, 3),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
    ],
)
def test_the_tightest_cpu_quota_counts(machine, tmp_path, entry, files, expected):
    for name, text in (files | {"own": entry}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert chosen() == expected


def test_the_users_number_wins(machine, monkeypatch):
    machine.busy, machine.threads = 8, 3
    assert chosen() == 3
    machine.threads = 8
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    assert chosen() == 8


def test_a_run_keeps_its_number_to_its_end_even_if_it_is_resumed(machine, monkeypatch, caplog):
    def interrupt(path, checkpoint, write=epoch_loop.write_checkpoint):
        write(path, checkpoint)
        raise KeyboardInterrupt

    machine.busy = 5
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt), caplog.at_level("INFO", "har_dl"):
        patch.setattr(epoch_loop, "write_checkpoint", interrupt)
        har_dl.train(BRIEF, data=people(3), out="run")
    assert "Using 3 threads, as the other cores are busy" in caplog.text and machine.threads == 8
    machine.busy = 0
    har_dl.train(BRIEF, data=people(3), out="run")
    assert machine.seen == [3, 3, 3] and machine.threads == 8


@pytest.mark.parametrize(
    ("busy", "arguments", "expected"),
    [
        (6, {}, (2, 1)),
        (6, {"folds": 5, "epochs": 16}, (2, 1)),
        (0, {"folds": 2, "epochs": 100}, (2, 4)),
        (0, {"workers": 50}, (6, 1)),
        (7, {}, None),
        (0, {"workers": 1}, None),
        (6, {"epochs": 1}, None),
        (0, {"callbacks": epoch_loop.Callback()}, None),
        (0, {"model": "tests.networks:Stalling"}, None),
        (0, {"model": "lda"}, None),
        (0, {"threads": 4}, None),
        (0, {"threads": 4, "workers": 2}, (2, 4)),
    ],
)
def test_crossval_runs_folds_side_by_side_where_that_is_faster(
    machine, monkeypatch, busy, arguments, expected
):
    class Chosen(Exception):
        pass

    def stop(workers):
        raise Chosen(workers)

    runs, arguments = "har_dl.experiments.protocol_runs", dict(arguments)
    monkeypatch.setattr(f"{runs}.run_side_by_side", lambda *given: stop(given[-1]))
    monkeypatch.setattr(f"{runs}.fit_split", lambda *_: stop(None))
    monkeypatch.setenv("HAR_DL_MAX_RAM_GB", "100")
    machine.busy, machine.threads = busy, arguments.pop("threads", 8)
    with pytest.raises(Chosen) as found:
        har_dl.crossval(**{"data": people(6), "folds": 6, "device": "cpu", "epochs": 32} | arguments)
    assert found.value.args == (expected,)
