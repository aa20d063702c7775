"""A whole training step over fixed buffers, so that one recording of it serves every step."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor
from torch.optim import Optimizer

from har_dl.loading.batches import Batch, Batches

# From a batch to each window's loss and predicted class.
Score = Callable[[Batch], tuple[Tensor, Tensor]]


class StaticStep:
    """Gather, augmentation, forward, backward and optimiser. Each table has a row for each step of an epoch.

    A call takes no argument, and nothing in Python changes from one call to the next: the row is counted
    on the device, and the learning rate is read there.
    """

    def __init__(self, batches: Batches, score: Score, optimizer: Optimizer) -> None:
        self.batches, self.optimizer, self._score = batches, optimizer, score
        self.device = device = batches.windows.device
        self.generator = batches.new_generator()
        shape = len(batches), batches.batch_size
        self.row = torch.zeros(1, dtype=torch.int64, device=device)
        self.losses = torch.zeros(shape, device=device)
        self.predicted = torch.zeros(shape, dtype=torch.int64, device=device)
        # The fused optimisers read the rate as a double on the CPU, and as a float on CUDA.
        precision = torch.float64 if device.type == "cpu" else torch.float32
        self._rates = torch.zeros(len(batches), len(optimizer.param_groups), dtype=precision, device=device)
        self._prepare = batches.preparation()
        self._tables: list[Tensor] = []
        self._turned: list[str] = []

    @property
    def labels(self) -> Tensor:
        return self._tables[1]

    def begin_epoch(self, epoch: int, rates: Sequence[Sequence[float]]) -> None:
        """Fill the tables. `rates` has, for each step, the learning rate of each group of parameters."""
        starts, labels, transforms = self.batches.draw(epoch, self.generator)
        drawn = [each.unflatten(0, self.losses.shape) for each in (starts, labels, *transforms.values())]
        self._turned = list(transforms)
        self._tables = self._tables or [torch.empty_like(each) for each in drawn]
        for table, rows in zip(self._tables, drawn, strict=True):
            table.copy_(rows)
        self._rates.copy_(torch.tensor(rates, dtype=self._rates.dtype), non_blocking=True)
        self.row.zero_()

    def __call__(self) -> None:
        rates, starts, labels, *transforms = (
            table.index_select(0, self.row)[0] for table in (self._rates, *self._tables)
        )
        turns = dict(zip(self._turned, transforms, strict=True))
        inputs = self._prepare(self.batches.windows.gather(starts), turns, self.generator)
        losses, predicted = self._score(Batch(inputs, labels))
        groups = self.optimizer.param_groups
        for group in groups:
            for parameter in group["params"]:
                parameter.grad = None  # a CUDA graph then keeps the new ones at fixed addresses
        losses.mean().backward()
        # Outside the step, schedules and callbacks find the rates as plain numbers.
        plain = [group["lr"] for group in groups]
        try:
            for group, rate in zip(groups, rates.unbind(), strict=True):
                group["lr"] = rate
            self.optimizer.step()
        finally:
            for group, number in zip(groups, plain, strict=True):
                group["lr"] = number
        self.losses.index_copy_(0, self.row, losses.detach()[None].float())
        self.predicted.index_copy_(0, self.row, predicted[None])
        self.row.add_(1).remainder_(len(self.losses))
