"""The processes that share one training through DDP."""

import itertools
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeVar

import torch
import torch.distributed as dist
from lightning.fabric.plugins.environments.lightning import LightningEnvironment

from har_dl.devices import choose_device
from har_dl.messages import HarError, log

Result = TypeVar("Result")

_PATIENCE_WITH_RANK_ZERO = timedelta(days=7)
_WAITS = itertools.count()
# How many copies of the command srun, Open MPI and MPICH have started.
_TASK_COUNTS = ("SLURM_STEP_NUM_TASKS", "OMPI_COMM_WORLD_SIZE", "PMI_SIZE")


@dataclass(frozen=True)
class World:
    """This process's place among `size` ranks, of which `local_size` are on its machine."""

    rank: int = 0
    size: int = 1
    local_rank: int = 0
    local_size: int = 1

    @property
    def is_rank_zero(self) -> bool:
        return self.rank == 0

    def device(self, name: str) -> torch.device:
        device = choose_device(name)
        if self.size == 1 or device.type == "cpu":
            return device
        if device.type != "cuda" or ":" in name:
            raise HarError(
                f"Several processes cannot share device '{name}'. Use --device cuda, and choose the GPUs "
                "with CUDA_VISIBLE_DEVICES."
            )
        if self.local_size > torch.cuda.device_count():
            raise HarError(
                f"{self.local_size} GPUs were asked for, and there are {torch.cuda.device_count()}."
            )
        return torch.device("cuda", self.local_rank)

    def from_rank_zero(self, compute: Callable[[], Result]) -> Result:
        """Compute on the first rank alone, and give every rank the result."""
        if self.size == 1:
            return compute()
        # The others wait on the group's store, as NCCL aborts a collective after ten minutes.
        store, key = dist.distributed_c10d._get_default_store(), f"har_dl/ready/{next(_WAITS)}"
        box: list[Any] = [None]
        if self.is_rank_zero:
            try:
                box = [compute()]
            finally:
                store.set(key, "")
        store.wait([key], _PATIENCE_WITH_RANK_ZERO)
        dist.broadcast_object_list(box)
        return box[0]

    def all_gather(self, own: Result) -> list[Result]:
        everyone = [own] * self.size
        if self.size > 1:
            dist.all_gather_object(everyone, own)
        return everyone

    @contextmanager
    def process_group(self, device_name: str, rendezvous: Path | None = None) -> Iterator[None]:
        """Join the other ranks, through the file `rendezvous` or else through torchrun's variables."""
        if self.size == 1 or dist.is_initialized():
            yield
            return
        device = self.device(device_name)
        if device.type == "cuda":
            torch.cuda.set_device(device)
        store = dist.FileStore(str(rendezvous), self.size) if rendezvous else None  # type: ignore[attr-defined]
        backend = "nccl" if device.type == "cuda" and dist.is_nccl_available() else "gloo"
        dist.init_process_group(backend, rank=self.rank, world_size=self.size, store=store)
        # A torchrun job keeps its group: one cannot safely be made twice through the same variables.
        yield
        if rendezvous:
            dist.destroy_process_group()


SINGLE_PROCESS = World()


def torchrun_world() -> World:
    """The world that torchrun started, if it did. A plain SLURM or MPI task is on its own."""
    if "TORCHELASTIC_RUN_ID" not in os.environ:
        return SINGLE_PROCESS
    return World(
        *(int(os.environ[name]) for name in ("RANK", "WORLD_SIZE", "LOCAL_RANK", "LOCAL_WORLD_SIZE"))
    )


def warn_of_separate_tasks() -> None:
    counts = [int(text) for name in _TASK_COUNTS if (text := os.environ.get(name, "")).isdecimal()]
    if (tasks := max(counts, default=1)) > 1 and "TORCHELASTIC_RUN_ID" not in os.environ:
        log.warning(
            f"This is one of {tasks} tasks that srun or mpirun started, and each trains a model of its own. "
            "To train one model together, start one task with --devices, or one torchrun on each machine."
        )


class WorldEnvironment(LightningEnvironment):
    """Tells Lightning the ranks, so that it starts no process and takes no hint from SLURM or MPI."""

    def __init__(self, world: World) -> None:
        super().__init__()
        self._world = world

    @property
    def creates_processes_externally(self) -> bool:
        return True

    def local_rank(self) -> int:
        return self._world.local_rank

    def node_rank(self) -> int:
        return int(os.environ.get("GROUP_RANK", 0)) if self._world.size > self._world.local_size else 0

    # Lightning would work these two out as if all machines had equally many devices.
    def global_rank(self) -> int:
        return self._world.rank

    def world_size(self) -> int:
        return self._world.size

    def teardown(self) -> None:
        """Lightning's own would delete torchrun's WORLD_SIZE."""
