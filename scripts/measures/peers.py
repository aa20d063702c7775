"""The peers at their documented settings. It runs in their environment, and does not import har_dl."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

Result = dict[str, float]


def minirocket(data: Any, device: str, threads: int, seed: int) -> Result:
    from aeon.classification.convolution_based import MiniRocketClassifier

    x, y = data["x"], data["y"]
    # Numba compiles on first use, which is not the fit's time.
    few = np.random.default_rng(0).permutation(len(x))[:64]
    MiniRocketClassifier(n_jobs=threads).fit(x[few], y[few])
    began = time.perf_counter()
    model = MiniRocketClassifier(n_jobs=threads, random_state=seed).fit(x, y)
    return {"seconds": time.perf_counter() - began, "accuracy": model.score(data["x_test"], data["y_test"])}


def inception_time(data: Any, device: str, threads: int, seed: int) -> Result:
    import torch
    import tsai.inference  # noqa: F401  (gives the learner its get_X_preds)
    from tsai.data.core import TSClassification
    from tsai.data.preprocessing import TSStandardize
    from tsai.tslearner import TSClassifier

    torch.set_num_threads(threads)
    torch.manual_seed(seed)
    x, y = data["x"], data["y"]
    began = time.perf_counter()
    learner = TSClassifier(
        x,
        y,
        splits=(list(range(len(x))), []),
        tfms=[None, TSClassification()],
        batch_tfms=TSStandardize(by_var=True),
        arch="InceptionTimePlus",
        device=torch.device(device),
    )
    with learner.no_bar():
        learner.fit_one_cycle(10, 1e-3)
        seconds = time.perf_counter() - began
        probabilities = learner.get_X_preds(data["x_test"])[0]
    predicted = np.array(list(learner.dls.vocab), dtype=int)[probabilities.argmax(dim=1).numpy()]
    return {"seconds": seconds, "accuracy": float((predicted == data["y_test"]).mean())}


def tsai_loader(data: Any, device: str, threads: int, seed: int) -> Result:
    import torch
    from tsai.data.core import TSClassification, get_ts_dls

    torch.set_num_threads(threads)
    x, y = data["x"], data["y"]
    splits: tuple[list[int], list[int]] = (list(range(len(x))), [])
    loader = get_ts_dls(
        x, y, splits, tfms=[None, TSClassification()], bs=256, device=torch.device(device)
    ).train
    for _ in range(2):  # the first pass warms up
        began = time.perf_counter()
        count = sum(1 for _ in loader)
        if device.startswith("cuda"):
            torch.cuda.synchronize()
    return {"seconds": (time.perf_counter() - began) / count}


JOBS: dict[str, Callable[[Any, str, int, int], Result]] = {
    job.__name__: job for job in (minirocket, inception_time, tsai_loader)
}

if __name__ == "__main__":
    name, device, threads, repeats = sys.argv[1:]
    windows = dict(np.load("windows.npz"))
    results = [JOBS[name](windows, device, int(threads), seed) for seed in range(int(repeats))]
    Path("results.json").write_text(json.dumps(results))
