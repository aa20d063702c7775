"""Batch delivery against a DataLoader over pre-cut windows, and the memory held as overlap grows.

    python scripts/benchmark_batches.py [--device cuda]

Exits with 1 if a target is missed. Run it with nothing else running.
"""

import argparse
import gc
import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable

import numpy as np
import torch
from torch.utils.data import DataLoader, TensorDataset

import har_dl
from har_dl.config import AugmentConfig, Config, WindowConfig
from har_dl.data.batches import Batches
from har_dl.data.inputs import derive_inputs
from har_dl.data.normalization import Normalizer
from har_dl.data.resident import DeviceWindows
from har_dl.data.streams import flatten
from har_dl.data.windows import Windows, labelled_windows
from har_dl.devices import choose_device

BATCH_SIZE = 256
SPEED_TARGET = 10
MEGABYTE = 1e6


def cut(dataset: har_dl.Dataset, step: float) -> Windows:
    spec = derive_inputs(dataset, Config(window=WindowConfig(step=step)))
    return labelled_windows(flatten(dataset.recordings, spec), dataset.labels)


def seconds_per_batch(batches: Callable[[], Iterable[object]], device: torch.device) -> float:
    began = time.perf_counter()
    count = sum(1 for _ in batches())
    if device.type == "cuda":
        torch.cuda.synchronize(device)
    return (time.perf_counter() - began) / count


def compare_speed(dataset: har_dl.Dataset, device: torch.device, repeats: int) -> bool:
    windows = cut(dataset, step=0.16)
    resident = DeviceWindows(windows, device)
    # The peer gets its best case: all sensors in one tensor, so a single lookup per window.
    pre_cut = torch.cat(list(resident.gather(resident.starts).values()), dim=2).cpu()
    loader = DataLoader(
        TensorDataset(pre_cut, resident.labels.cpu()),
        BATCH_SIZE,
        shuffle=True,
        drop_last=True,
        pin_memory=device.type == "cuda",
    )
    normalizer = Normalizer.fitted(windows)
    ours = {
        "gathered": Batches(resident, BATCH_SIZE, shuffle=True),
        "and normalised": Batches(resident, BATCH_SIZE, shuffle=True, normalizer=normalizer),
        "and augmented": Batches(
            resident, BATCH_SIZE, shuffle=True, normalizer=normalizer, augment=AugmentConfig()
        ),
    }

    def peer() -> Iterable[object]:
        return ([part.to(device, non_blocking=True) for part in batch] for batch in loader)

    ratios: dict[str, list[float]] = {name: [] for name in ours}
    for _ in range(repeats + 1):
        baseline = seconds_per_batch(peer, device)
        for name, batches in ours.items():
            ratios[name].append(baseline / seconds_per_batch(batches.__iter__, device))
    print(f"{len(windows):,} windows of {list(pre_cut.shape[1:])}, batch {BATCH_SIZE}, {device}")
    print("Times faster than a DataLoader that only fetches: median (lowest to highest)")
    for name, (_, *warm) in ratios.items():
        print(f"  {name:16}{statistics.median(warm):5.1f} ({min(warm):.1f} to {max(warm):.1f})")
    return statistics.median(ratios["gathered"][1:]) >= SPEED_TARGET


def compare_memory(dataset: har_dl.Dataset) -> bool:
    """Traced allocations, which see any copy of the samples. On the CPU the tensors share these arrays."""
    print("\nMB held       windows    total    index     rest  if pre-cut")
    rests = []
    for step in (2.56, 1.28, 0.32, 0.02):
        gc.collect()
        tracemalloc.start()
        windows = cut(dataset, step)
        resident = DeviceWindows(windows, torch.device("cpu"))
        gc.collect()
        total = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        total += sum(
            tensor.nbytes
            for name, tensor in resident.streams.items()
            if not np.shares_memory(tensor.numpy(), windows.streams.values[name])
        )
        index = sum(value.nbytes for value in vars(windows).values() if isinstance(value, np.ndarray))
        pre_cut = 4 * len(windows) * sum(length * width for length, width in resident.spec.shapes.values())
        rests.append(total - index)
        sizes = "".join(f"{size / MEGABYTE:9.2f}" for size in (total, index, total - index, pre_cut))
        print(f"  {1 - step / 2.56:4.0%} overlap{len(windows):8,}{sizes}")
    return max(rests) <= 1.02 * rests[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--repeats", type=int, default=9)
    arguments = parser.parse_args()
    dataset = har_dl.read("watch")
    fast = compare_speed(dataset, choose_device(arguments.device), arguments.repeats)
    flat = compare_memory(dataset)
    print(f"\nAt least {SPEED_TARGET} times faster: {fast}. Memory beyond the index is flat: {flat}.")
    sys.exit(0 if fast and flat else 1)


if __name__ == "__main__":
    main()
