"""Timing, calling the peers, and printing a figure beside its target."""

import argparse
import json
import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from har_dl.loading.resident import DeviceWindows
from har_dl.windowing.windows import Windows


@dataclass
class Bench:
    arguments: argparse.Namespace
    device: torch.device
    scratch: Path
    missed: bool = False

    def folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def now(self) -> float:
        if self.device.type == "cuda":
            torch.cuda.synchronize(self.device)
        return time.perf_counter()

    def seconds(self, work: Callable[[], object]) -> float:
        began = self.now()
        work()
        return self.now() - began

    def ratios(self, above: Callable[[], float], below: Callable[[], float]) -> list[float]:
        """Measured in turn, so that a slow moment of the machine meets both. The first pair warms up."""
        return [above() / below() for _ in range(self.arguments.repeats + 1)][1:]

    def show(
        self,
        what: str,
        values: Sequence[float],
        least: float | None = None,
        most: float | None = None,
        mean: bool = False,
    ) -> float:
        figure = statistics.mean(values) if mean else statistics.median(values)
        line = f"  {what:58}{figure:8.2f}" + (
            f" ({min(values):.2f} to {max(values):.2f})" if len(values) > 1 else ""
        )
        if least is not None or most is not None:
            met = (least is None or figure >= least) and (most is None or figure <= most)
            self.missed |= not met
            target = f"at least {least:.2f}" if most is None else f"at most {most:.2f}"
            line += f"  {target}: {'met' if met else 'MISSED'}"
        print(line, flush=True)
        return figure

    def peer(self, job: str, train: Windows, test: Windows, repeats: int = 1) -> list[dict[str, Any]]:
        """A result for each repeat; none without `--peers`."""
        if not self.arguments.peers:
            return []
        folder = self.folder()
        np.savez(
            folder / "windows.npz", x=pre_cut(train), y=train.labels, x_test=pre_cut(test), y_test=test.labels
        )
        threads = str(self.arguments.threads)
        script = Path(__file__).with_name("peers.py").absolute()
        subprocess.run(
            [
                Path(self.arguments.peers).absolute(),
                "-P",
                script,
                job,
                str(self.device),
                threads,
                str(repeats),
            ],
            cwd=folder,
            env=os.environ
            | dict.fromkeys(("OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"), threads),
            stdout=subprocess.DEVNULL,
            check=True,
        )
        return json.loads((folder / "results.json").read_text())


def pre_cut(windows: Windows) -> np.ndarray:
    """`[windows, channels, time]`, as the peers take them."""
    resident = DeviceWindows(windows, torch.device("cpu"))
    return torch.cat(list(resident.gather(resident.starts).values()), dim=2).mT.contiguous().numpy()
