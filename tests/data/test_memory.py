"""How much RAM the data may take."""

from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from har_dl.data import memory
from har_dl.processes import local_processes, supervise, working_as_one_of

GB = 10**9


@pytest.fixture(autouse=True)
def _a_large_machine(monkeypatch, tmp_path):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=500 * GB))
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)


@pytest.mark.parametrize(
    ("own", "job", "limit", "stat"),
    [
        ("0::/slurm/job_7/step_0/task_0", "slurm/job_7", "memory.max", "anon {0}\nfile {1}\nshmem 0"),
        ("0::/", ".", "memory.max", "anon {0}\nfile {1}"),
        (
            "5:cpu:/\n4:memory:/slurm/job_7/step_0\n0::/",
            "memory/slurm/job_7",
            "memory.limit_in_bytes",
            "rss 0\ntotal_rss {0}\ntotal_cache {1}",
        ),
    ],
)
def test_a_jobs_limit_counts_less_what_its_processes_hold(own, job, limit, stat):
    Path("cgroup").write_text(own)
    Path(job, "step_0").mkdir(parents=True)
    Path(job, "step_0", limit).write_text("max\n")
    Path(job, limit).write_text(f"{16 * GB}\n")
    Path(job, "memory.stat").write_text(stat.format(6 * GB, 9 * GB))
    assert memory.fits_in_ram(3.9 * GB) and not memory.fits_in_ram(4.1 * GB)


def test_the_processes_of_one_machine_share_its_memory(monkeypatch):
    assert memory.fits_in_ram(199 * GB)
    with working_as_one_of(2):
        assert not memory.fits_in_ram(101 * GB)
    monkeypatch.setenv("TORCHELASTIC_RUN_ID", "1")
    monkeypatch.setenv("LOCAL_WORLD_SIZE", "4")
    assert memory.fits_in_ram(49 * GB) and not memory.fits_in_ram(51 * GB)


def test_a_worker_knows_how_many_there_are():
    supervise([lambda: Path(f"of-{local_processes()}").touch()] * 2)
    assert [file.name for file in Path().glob("of-*")] == ["of-2"]
