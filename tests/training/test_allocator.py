import platform

import pytest

import har_dl
from har_dl.training import epoch_loop
from tests.generated import QUICK, people
from tests.processes import started

PROGRAM = """
import resource, sys
from har_dl.training.allocator import keep_freed_memory

def faults_of_a_step():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    activations = [bytearray(3 << 20) for _ in range(6)]
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

before = [faults_of_a_step() for _ in range(4)][-1]
keep_freed_memory()
print(before, [faults_of_a_step() for _ in range(4)][-1])
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc's allocator")
def test_a_step_reuses_the_pages_of_the_last():
    with started(python=("-c", PROGRAM)) as process:
        before, after = map(int, process.communicate(timeout=240)[0].split())
    assert after < before / 10


def test_a_fit_keeps_its_memory(monkeypatch):
    calls = []
    monkeypatch.setattr(epoch_loop, "keep_freed_memory", lambda: calls.append(None))
    har_dl.train(QUICK | {"encoder": "none", "window.train_step": 1}, data=people(3), epochs=1, test=False)
    assert calls
