"""The cost of training: Lightning's share, the branch networks' steps, and growth with the data."""

import copy
import gc
import statistics
import tracemalloc
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

import har_dl
from har_dl.config import Config, ModelConfig
from har_dl.config_loading import load_config
from har_dl.models.layers import SeparableConvolutions
from har_dl.models.network import Network
from har_dl.models.registry import build_network, with_recipe
from har_dl.training.datamodule import WindowDataModule
from har_dl.training.epoch_loop import FitContext, train_network
from har_dl.training.recipes import build_optimizer
from measures.bench import Bench

# 90 s of three motion sensors at 5 Hz, and of GPS at 0.1 Hz.
_THESIS_SHAPES = {"acc": (450, 3), "gyro": (450, 3), "mag": (450, 3), "gps": (9, 6)}


def _step(
    network: Network, optimizer: torch.optim.Optimizer, inputs: Mapping[str, Tensor], labels: Tensor
) -> None:
    optimizer.zero_grad()
    cross_entropy(network(inputs), labels, label_smoothing=0.1).backward()
    optimizer.step()


def _epoch_times(bench: Bench, data: WindowDataModule, config: Config) -> list[float]:
    """From one epoch's end to the next, with the logs, the progress and the checkpoint."""
    ends, folder = [], bench.folder()

    def watch(*_: object) -> None:
        ends.append(bench.now())

    train_network(data, config, "fit", FitContext(folder, folder, progress=True, watch=watch))
    return list(np.diff(ends))


def lightning_overhead(bench: Bench) -> None:
    config = with_recipe(load_config({"epochs": 5, "device": str(bench.device), "training.precision": 32}))
    data, plain = (WindowDataModule(har_dl.read("watch"), None, config).to(bench.device) for _ in range(2))
    network = build_network(config.model, data.spec.shapes, len(data.classes)).to(bench.device)
    optimizer = build_optimizer(network.parameters(), config.training, bench.device)

    def bare() -> None:
        for batch in plain.train_dataloader():
            _step(network, optimizer, *batch)

    # The last epoch keeps no state for resuming, and is left out.
    ratios = bench.ratios(
        lambda: statistics.mean(_epoch_times(bench, data, config)[:3]),
        lambda: statistics.mean(bench.seconds(bare) for _ in range(3)),
    )
    bench.show("an epoch through Lightning: times a bare loop", ratios, most=1.08)


class _StockConvolutions(nn.Module):
    """The same weights in the usual 1D modules, in the usual order."""

    def __init__(self, ours: SeparableConvolutions) -> None:
        super().__init__()
        self.layers = nn.Sequential()
        for each in (layer for layer in ours.layers if isinstance(layer, nn.Conv2d)):
            biased = each.bias is not None
            twin = nn.Conv1d(
                each.in_channels,
                each.out_channels,
                each.kernel_size[1],
                padding="same",
                groups=each.groups,
                bias=biased,
            )
            twin.load_state_dict(each.state_dict() | {"weight": each.weight[:, :, 0]})
            self.layers.extend([twin, nn.ReLU(), nn.MaxPool1d(2, ceil_mode=True)] if biased else [twin])

    def forward(self, signal: Tensor) -> Tensor:
        return self.layers(signal.mT).mT


def branch_steps(bench: Bench) -> None:
    inputs = {name: torch.randn(32, *shape, device=bench.device) for name, shape in _THESIS_SHAPES.items()}
    labels = torch.randint(4, (32,), device=bench.device)

    def ten_steps(network: Network, optimizer: torch.optim.Optimizer) -> float:
        return bench.seconds(lambda: [_step(network, optimizer, inputs, labels) for _ in range(10)])  # type: ignore[func-returns-value]

    for name, least in (("ds-cnn", 1.5), ("ds-cnn-lstm", 1.25)):
        ours = build_network(ModelConfig(name=name), _THESIS_SHAPES, 4)
        stock = copy.deepcopy(ours)
        for branch in stock.get_submodule("branches").children():
            branch.register_module("0", _StockConvolutions(branch.get_submodule("0")))  # type: ignore[arg-type]
        networks = [each.to(bench.device) for each in (stock, ours)]
        torch.testing.assert_close(*(each.eval()(inputs) for each in networks), atol=1e-3, rtol=1e-3)
        # At a rate of zero both keep the same weights, and so meet the same numbers.
        timers = [
            partial(ten_steps, each.train(), torch.optim.AdamW(each.parameters(), 0.0, fused=True))
            for each in networks
        ]
        bench.show(f"{name}: times faster than stock 1D modules", bench.ratios(*timers), least)


def ten_times_the_data(bench: Bench) -> None:
    watch = har_dl.read("watch")
    config = with_recipe(load_config({"epochs": 2, "device": str(bench.device), "window.train_step": 1.28}))

    def second_epoch(data: WindowDataModule) -> float:
        return _epoch_times(bench, data, config)[0]

    timers, peaks, sizes = [], [], []
    for copies in (1, 10):
        recordings = [
            replace(each, name=f"{n}/{each.name}") for n in range(copies) for each in watch.recordings
        ]
        gc.collect()
        tracemalloc.start()
        data = WindowDataModule(replace(watch, recordings=recordings), None, config)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        sizes.append(sum(each.nbytes for each in data.train_windows.streams.values.values()))
        timers.append(partial(second_epoch, data))
    bench.show("ten times the data: times the epoch", bench.ratios(*reversed(timers)), most=11)
    bench.show(
        "peak of numpy's memory: bytes more per byte of streams",
        [(peaks[1] - peaks[0]) / (sizes[1] - sizes[0])],
        most=1.5,
    )
