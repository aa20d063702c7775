"""Networks that let a test see or steer a training in another process."""

import os
import sys
import time
from pathlib import Path

import torch
from torch import nn

from har_dl.models.default import DefaultNetwork
from har_dl.models.network import Network


class Stalling(DefaultNetwork):
    """While a file `stall` exists, a process stops at the training step that it names, and says so."""

    recipe = Network.recipe  # the tests count steps in the usual batches
    steps = 0

    def embed(self, batch):
        Stalling.steps += self.training
        if Path("stall").exists() and Stalling.steps >= int(Path("stall").read_text()):
            Path(f"stalled-{os.getpid()}").touch()
            while Path("stall").exists():
                time.sleep(0.02)
        return super().embed(batch)


class Telltale(nn.Module):
    """After every step, each rank saves its weights and the first value of every window that it saw."""

    def __init__(self, shapes, classes):
        super().__init__()
        self.layers = nn.Sequential(
            nn.Flatten(), nn.BatchNorm1d(shapes["s"][0]), nn.Linear(shapes["s"][0], classes)
        )
        self.seen = []

    def forward(self, batch):
        if self.training:
            self.seen.append(batch["s"][:, 0, 0].tolist())
        elif self.seen:
            torch.save(
                {"seen": self.seen, "weights": self.state_dict()}, f"rank-{torch.distributed.get_rank()}.pt"
            )
        return self.layers(batch["s"])


class Greedy(DefaultNetwork):
    def embed(self, batch):
        if self.training and self.dropout.p > 0.5:
            torch.empty(1 << 60, dtype=torch.uint8)
        return super().embed(batch)


class KillsTheGpu(DefaultNetwork):
    """With much dropout, it fails as a kernel does on the pretend GPU: for the rest of the process."""

    def embed(self, batch):
        if self.training and self.dropout.p > 0.5:
            Path(f"killed-{os.getpid()}").touch()
            sys.modules["pretend_tensors"].state.dead = True
        return super().embed(batch)
