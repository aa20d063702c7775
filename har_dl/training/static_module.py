"""The module of har_dl's own fits, which takes several static steps for each round of Lightning's hooks."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import torch
from lightning.pytorch import Callback
from lightning.pytorch.callbacks import EarlyStopping, ModelSummary
from lightning.pytorch.utilities.types import OptimizerLRScheduler
from torch.optim.lr_scheduler import LambdaLR

from har_dl.config import Config
from har_dl.models.network import Network
from har_dl.training import cuda_graph
from har_dl.training.datamodule import WindowDataModule
from har_dl.training.distributed import World
from har_dl.training.har_module import HarModule
from har_dl.training.module import StepResult
from har_dl.training.static_step import StaticStep

_STEPS_PER_ROUND = 16
_STEP_HOOKS = (
    "on_train_batch_start",
    "on_train_batch_end",
    "on_before_zero_grad",
    "on_before_backward",
    "on_after_backward",
    "on_before_optimizer_step",
)


def module_for(
    data: WindowDataModule, network: Network, config: Config, world: World, callbacks: Sequence[Callback]
) -> HarModule:
    """Static wherever it can be. Both kinds train to the same weights."""
    device = world.device(config.device)
    obstacle = _obstacle(data, config, world, device, callbacks)
    no_graph = obstacle or cuda_graph.graph_obstacle(device)
    if config.training.cuda_graph and no_graph:
        cuda_graph.tell_of_no_graph(no_graph)
    if obstacle:
        return HarModule(data, network, _config=config)
    module = StaticModule(data, network, _config=config)
    module.graphs = config.training.cuda_graph and not no_graph
    return module


def _obstacle(
    data: WindowDataModule, config: Config, world: World, device: torch.device, callbacks: Sequence[Callback]
) -> str | None:
    training = config.training
    if watchers := [type(each).__name__ for each in callbacks if _needs_each_step(each)]:
        return f"the callback {watchers[0]} takes part in each step"
    if world.size > 1:
        return "the fit is shared among several devices"
    if device.type not in ("cpu", "cuda"):
        return f"the device is {device.type}"
    if training.compile:
        return "training.compile is set"
    if training.precision not in ("auto", "32"):
        return "the precision is mixed"
    if training.optimizer == "rmsprop" or training.clip_norm:
        return "it needs a fused optimiser, which rules out rmsprop and training.clip_norm"
    if not data.to(device).trains_from_the_device:
        return "the data does not fit on the device"
    return None


def _needs_each_step(callback: Callback) -> bool:
    if any(
        getattr(getattr(callback, name), "__func__", None) is not getattr(Callback, name)
        for name in _STEP_HOOKS
    ):
        return True
    # Lightning's others steer its own optimisation, as by accumulating gradients or swapping the schedule.
    bases = [each for each in type(callback).__mro__ if each not in (Callback, EarlyStopping, ModelSummary)]
    return any(each.__module__.startswith("lightning.") for each in bases)


class StaticModule(HarModule):
    """Lightning's batches are the first steps of the rounds, and its step counts are kept true by hand."""

    graphs = False

    def setup(self, stage: str) -> None:
        super().setup(stage)
        self.automatic_optimization = False
        self._batches = self.trainer.datamodule.train_dataloader()  # type: ignore[attr-defined]
        self._static: StaticStep | None = None
        self._replay: Callable[[], None] | None = None
        self._trained: object = None
        self.trainer.fit_loop._data_source.instance = range(0, len(self._batches), _STEPS_PER_ROUND)
        self._count_steps(0)

    def teardown(self, stage: str) -> None:
        del self._batches  # with the step, it holds the data on the device
        self._static = self._replay = None

    def total_steps(self) -> float:
        return len(self._batches) * (self.trainer.max_epochs or 0)

    def configure_optimizers(self) -> OptimizerLRScheduler:
        configured: Any = super().configure_optimizers()
        if isinstance(configured, dict):
            del configured["lr_scheduler"]["interval"]  # or Lightning warns that it will not step it
        return configured

    def on_train_epoch_start(self) -> None:
        super().on_train_epoch_start()
        optimizer = self.trainer.optimizers[0]
        # A callback may freeze or add layers between epochs, which a recorded step would not notice.
        trained = (
            [[each.requires_grad for each in group["params"]] for group in optimizer.param_groups],
            [each.training for each in self.network.modules()],
        )
        if self._static is None or trained != self._trained:
            self._static = StaticStep(self._batches, partial(self.scored, stage="train"), optimizer)
            self._replay, self._trained = None, trained
        self._static.begin_epoch(self.current_epoch, self._rates_of_the_epoch())

    def training_step(self, first: int, round_index: int) -> None:  # type: ignore[override]
        step, rows = self._static, slice(first, min(first + _STEPS_PER_ROUND, len(self._batches)))
        assert step
        for _ in range(rows.start, rows.stop):
            (self._replay or step)()
            if self.graphs and not self._replay:
                self._replay = cuda_graph.graphed(step, self.network)
        results = (table[rows].flatten() for table in (step.losses, step.predicted, step.labels))
        self._steps["train"].append(StepResult(*results))
        count = rows.stop - rows.start
        if isinstance(schedule := self.lr_schedulers(), LambdaLR):
            schedule.last_epoch += count - 1
            schedule.step()
        self._count_steps(count)
        self.trainer.fit_loop.epoch_loop._batches_that_stepped += count - 1

    def _rates_of_the_epoch(self) -> list[list[float]]:
        now, steps = [group["lr"] for group in self.trainer.optimizers[0].param_groups], len(self._batches)
        if not isinstance(schedule := self.lr_schedulers(), LambdaLR):
            return [now] * steps
        curves = list(zip(schedule.base_lrs, schedule.lr_lambdas, strict=True))
        later = range(schedule.last_epoch + 1, schedule.last_epoch + steps)
        return [now, *([float(peak * share(step)) for peak, share in curves] for step in later)]

    def _count_steps(self, more: int) -> None:
        """A resumed fit's count is in the automatic loop, and `global_step` reads the manual one."""
        loop = self.trainer.fit_loop.epoch_loop
        done = loop.automatic_optimization.optim_progress.optimizer.step.total
        done.completed += more
        loop.manual_optimization.optim_step_progress.total.completed = done.completed
