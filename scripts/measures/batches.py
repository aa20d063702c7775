"""Batch delivery, against a DataLoader over pre-cut windows and against tsai's loader."""

from collections.abc import Iterable
from functools import partial

import torch
from torch.utils.data import DataLoader, TensorDataset

import har_dl
from har_dl.config import AugmentConfig, Config, WindowConfig
from har_dl.loading.batches import Batches
from har_dl.loading.normalization import Normalizer
from har_dl.loading.resident import DeviceWindows
from har_dl.windowing.inputs import derive_inputs
from har_dl.windowing.streams import flatten
from har_dl.windowing.windows import labelled_windows
from measures.bench import Bench, pre_cut

_BATCH = 256
# One pass of ours takes milliseconds, which waking a thread can double.
_PASSES = 20


def delivery(bench: Bench) -> None:
    dataset, device = har_dl.read("watch"), bench.device
    spec = derive_inputs(dataset, Config(window=WindowConfig(step=0.16)))
    windows = labelled_windows(flatten(dataset.recordings, spec), dataset.labels)
    # The peer gets its best case: all sensors in one tensor, so a single lookup per window.
    tensors = TensorDataset(torch.from_numpy(pre_cut(windows)), torch.from_numpy(windows.labels))
    loader = DataLoader(tensors, _BATCH, shuffle=True, drop_last=True, pin_memory=device.type == "cuda")
    batches = partial(Batches, DeviceWindows(windows, device), _BATCH, shuffle=True)
    gathered, normalizer = batches(), Normalizer.fitted(windows)

    def per_batch(source: Iterable[object], passes: int = _PASSES) -> float:
        return bench.seconds(lambda: sum(1 for _ in range(passes) for _ in source)) / passes / len(gathered)

    def theirs() -> float:
        return per_batch(([part.to(device, non_blocking=True) for part in batch] for batch in loader), 1)

    for name, ours, least in (
        ("gathered", gathered, 15),
        ("and normalised", batches(normalizer=normalizer), None),
        ("and augmented", batches(normalizer=normalizer, augment=AugmentConfig()), None),
    ):
        bench.show(
            f"{name}: times faster than a DataLoader", bench.ratios(theirs, partial(per_batch, ours)), least
        )
    if results := bench.peer(
        "tsai_loader", windows, windows.select(windows.labels[:1]), bench.arguments.repeats
    ):
        per_batch(gathered)
        bench.show(
            "gathered: times faster than tsai's loader",
            [each["seconds"] / per_batch(gathered) for each in results],
            8,
        )
