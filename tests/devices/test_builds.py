"""A GPU that this build of torch cannot use."""

import os
from pathlib import Path

import pytest
import torch

from har_dl import HarError
from har_dl.devices import builds, choose_device, choosing

CUDA_13 = ["sm_75", "sm_80", "sm_86", "sm_90", "sm_100", "sm_120", "compute_120"]
CUDA_12 = ["sm_50", "sm_60", "sm_70", "sm_75", "sm_80", "sm_86", "sm_90"]


@pytest.fixture(autouse=True)
def _a_fresh_process(monkeypatch):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: False)
    for cached in (builds.gpu_of_the_driver, choosing._warn_once):
        cached.cache_clear()
    yield
    builds.gpu_of_the_driver.cache_clear()


def with_a_gpu(monkeypatch, capability, built_for):
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    answers = {"is_available": True, "device_count": 1, "get_arch_list": built_for}
    for name, answer in (answers | {"get_device_capability": capability, "get_device_name": "X"}).items():
        monkeypatch.setattr(torch.cuda, name, lambda *_, answer=answer: answer)


def with_only_a_driver(monkeypatch, cuda, answer):
    monkeypatch.setattr(torch.version, "cuda", cuda)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    Path("nvidia-smi").write_text(f"#!/bin/sh\necho '{answer}'\n")
    Path("nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path.cwd()}{os.pathsep}{os.environ['PATH']}")


def assert_explained(caplog, pattern):
    with pytest.raises(HarError, match=pattern) as raised:
        choose_device("cuda")
    assert choose_device() == choose_device() == torch.device("cpu")
    assert caplog.messages == [f"This runs on the CPU, because {str(raised.value).partition(' but ')[2]}"]


@pytest.mark.parametrize(
    ("capability", "built_for", "remedy"),
    [
        ((7, 0), CUDA_13, "--index-url .*cu126"),
        ((6, 0), CUDA_13, "cu126"),
        ((12, 0), CUDA_12, "cu130"),
        ((3, 7), CUDA_13, "so old a GPU"),
    ],
)
def test_a_gpu_without_kernels_names_the_build_to_install(monkeypatch, caplog, capability, built_for, remedy):
    with_a_gpu(monkeypatch, capability, built_for)
    assert_explained(caplog, f"no kernels for the X.*{remedy}")


@pytest.mark.parametrize(
    ("capability", "built_for"), [((8, 9), CUDA_13), ((13, 0), CUDA_13), ((6, 1), CUDA_12)]
)
def test_kernels_also_serve_later_gpus(monkeypatch, capability, built_for):
    with_a_gpu(monkeypatch, capability, built_for)
    assert choose_device() == torch.device("cuda", 0)


@pytest.mark.parametrize(
    ("cuda", "answer", "said"),
    [
        ("13.0", "A100, 535.104.05, 8.0", "needs NVIDIA driver 580.*has driver 535. Run: pip.*cu126"),
        ("13.0", "Tesla V100, 470.82.01", "Update the driver to 525.*cu126"),
        (None, "RTX 5090, 581.15, 12.0", "built without CUDA.*RTX 5090.*cu130"),
        ("13.0", "A100, 580.1, 8.0", "cannot reach the A100"),
    ],
)
def test_a_gpu_that_only_the_driver_sees_is_not_passed_over_quietly(monkeypatch, caplog, cuda, answer, said):
    with_only_a_driver(monkeypatch, cuda, answer)
    assert_explained(caplog, said)


@pytest.mark.parametrize("answer", ["No devices were found", "A100, 535.104.05, 8.0"])
def test_no_gpu_or_a_hidden_one_draws_no_warning(monkeypatch, caplog, answer):
    with_only_a_driver(monkeypatch, "13.0", answer)
    if "A100" in answer:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert choose_device() == torch.device("cpu") and not caplog.messages
