"""Whether this build of torch can use the machine's NVIDIA GPU, and if not, which build can."""

import functools
import os
import re
import subprocess
from typing import NamedTuple

import torch

# The oldest driver that runs each major version of CUDA.
_OLDEST_DRIVER = {11: 450, 12: 525, 13: 580}
# The compute capabilities for which torch's CUDA 12.6 build has kernels. CUDA 13 starts at 7.5.
_OLDEST_GPU, _NEWEST_FOR_CUDA_12 = (5, 0), (9, 0)

Capability = tuple[int, int]


class Gpu(NamedTuple):
    name: str
    driver: int | None
    capability: Capability | None


def why_no_cuda() -> str | None:
    """Why torch finds no GPU although the driver does. None if there is none to find."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1") or not (gpu := gpu_of_the_driver()):
        return None
    if not torch.version.cuda:
        return f"torch {torch.__version__} was built without CUDA, and cannot use the {gpu.name}. " + _remedy(
            gpu
        )
    needed = _OLDEST_DRIVER.get(int(torch.version.cuda.partition(".")[0]), 0)
    if gpu.driver and gpu.driver < needed:
        return (
            f"torch {torch.__version__} needs NVIDIA driver {needed} or newer, and the {gpu.name} has driver "
            f"{gpu.driver}. {_remedy(gpu)}"
        )
    return (
        f"torch cannot reach the {gpu.name}. Check CUDA_VISIBLE_DEVICES, and that this job was given a GPU."
    )


def why_no_kernels(index: int) -> str | None:
    """Why torch cannot compute on a GPU that it does find. None if it can."""
    if not torch.version.cuda or not (built_for := torch.cuda.get_arch_list()):
        return None
    major, minor = capability = torch.cuda.get_device_capability(index)
    if any(_runs_on(each, capability) for each in built_for):
        return None
    gpu = Gpu(torch.cuda.get_device_name(index), None, capability)
    return (
        f"torch {torch.__version__} has no kernels for the {gpu.name} (compute capability {major}.{minor}). "
        f"{_remedy(gpu)}"
    )


@functools.cache
def gpu_of_the_driver() -> Gpu | None:
    # An old driver refuses the whole query if it does not know `compute_cap`.
    for fields in ("name,driver_version,compute_cap", "name,driver_version"):
        try:
            query = ["nvidia-smi", f"--query-gpu={fields}", "--format=csv,noheader"]
            answer = subprocess.run(query, capture_output=True, text=True, timeout=10, check=False).stdout
        except (OSError, subprocess.TimeoutExpired):
            return None
        if found := re.match(r"([^,\n]+), (\d+)[\d.]*(?:, (\d+)\.(\d+))?", answer):
            return Gpu(found[1], int(found[2]), (int(found[3]), int(found[4])) if found[3] else None)
    return None


def _runs_on(architecture: str, capability: Capability) -> bool:
    """Machine code (sm_80) runs within its major version, and PTX (compute_80) on anything newer."""
    if not (found := re.match(r"(sm|compute)_(\d+)(\d)", architecture)):
        return True
    built = int(found[2]), int(found[3])
    return built <= capability and (found[1] == "compute" or built[0] == capability[0])


def _remedy(gpu: Gpu) -> str:
    if gpu.capability and gpu.capability < _OLDEST_GPU:
        return "No current build of torch supports so old a GPU."
    is_recent = gpu.capability and gpu.capability > _NEWEST_FOR_CUDA_12
    build, needed = ("cu130", _OLDEST_DRIVER[13]) if is_recent else ("cu126", _OLDEST_DRIVER[12])
    first = f"Update the driver to {needed} or newer, then run" if (gpu.driver or needed) < needed else "Run"
    return (
        f"{first}: pip install --force-reinstall torch --index-url https://download.pytorch.org/whl/{build}"
    )
