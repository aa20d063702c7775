"""Measurements of whichever har_dl is on PYTHONPATH. It runs as a script, once for each checkout."""

import argparse
import gc
import json
import subprocess
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import torch
from torch.utils._python_dispatch import TorchDispatchMode

import har_dl
from har_dl.config import Config, ModelConfig
from har_dl.models.registry import build_network

# The released version has no pretrained view, which is no part of a network's fit.
_NETWORK_ALONE = {"encoder": "none"} if "encoder" in Config.model_fields else {}
_SPIN = "import os\nparent = os.getppid()\nprint(flush=True)\nwhile os.getppid() == parent: sum(range(10**5))"


def uci_har(path: str, seeds: int) -> dict[str, list[float]]:
    dataset = har_dl.read(path)
    har_dl.train(data=dataset, epochs=1, device="cpu", progress=False)  # imports and first calls
    runs = [har_dl.train(data=dataset, seed=seed, device="cpu", progress=False) for seed in range(seeds)]
    return {
        "seconds": [run.folds[0].fit.seconds for run in runs],
        "accuracy": [100 * run.scores.accuracy for run in runs],
    }


def epoch(repeats: int) -> list[float]:
    """By the checkout's own measure, which knows its training loop."""
    found: list[float] = []

    def keep(what: str, values: Sequence[float], **targets: float) -> None:
        found.extend(values)

    settings = argparse.Namespace(repeats=repeats)
    bench = import_module("measures.bench").Bench(settings, torch.device("cpu"), Path.cwd())
    bench.show = keep
    import_module("measures.steps").lightning_overhead(bench)
    return found


def busy(epochs: int) -> dict[str, float]:
    def fit(epochs: int) -> float:
        return har_dl.train(_NETWORK_ALONE, epochs=epochs, device="cpu", progress=False).folds[0].fit.seconds

    fit(1)
    alone = min(fit(epochs) for _ in range(2))
    spinners = [subprocess.Popen([sys.executable, "-c", _SPIN], stdout=subprocess.PIPE) for _ in range(2)]
    try:
        for each in spinners:
            assert each.stdout and each.stdout.readline()
        return {"alone": alone, "busy": fit(epochs)}
    finally:
        for each in spinners:
            each.kill()
            each.communicate()


class _Counter(TorchDispatchMode):
    count = 0

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        self.count += func.namespace == "aten"
        return func(*args, **(kwargs or {}))


def operators() -> list[int]:
    """In the forward pass, the backward pass and the optimiser, for one member and for eight."""
    shapes, counts = {"acc": (128, 3), "gyro": (128, 3)}, []
    inputs = {name: torch.randn(16, *shape) for name, shape in shapes.items()}
    for model in ({"name": "default"}, {"name": "ensemble", "members": 8}):
        network = build_network(ModelConfig.model_validate(model), shapes, 6)
        optimizer = torch.optim.AdamW(network.parameters(), fused=True)
        for _ in range(2):  # the first step also makes the optimiser's state
            optimizer.zero_grad()
            with _Counter() as counter:
                logits = network.member_logits(inputs).reshape(-1, 6)
                torch.nn.functional.cross_entropy(
                    logits, torch.zeros(len(logits), dtype=torch.long)
                ).backward()
                optimizer.step()
        counts.append(counter.count)
    return counts


def peak_bytes() -> float:
    """On the pretend GPU, with long recordings and few windows, so that the data is most of the bytes."""
    dataset = import_module("tests.generated").people(10, seconds=1500)
    size = sum(stream.values.nbytes for each in dataset.recordings for stream in each.streams.values())
    settings = {"window": {"seconds": 2, "step": 500, "train_step": 500}, "model.width": 8}
    gc.disable()  # or the figure depends on when the collector happens to run
    har_dl.crossval(settings | {"training.precision": 32}, data=dataset, folds=5, epochs=1, device="cuda")
    return torch.cuda.max_memory_allocated() / size


PROBES: dict[str, Callable[..., Any]] = {
    each.__name__: each for each in (uci_har, epoch, busy, operators, peak_bytes)
}

if __name__ == "__main__":
    Path("result.json").write_text(json.dumps(PROBES[sys.argv[1]](*json.loads(sys.argv[2]))))
