"""People whose activities are noisy levels. Unlike `people()`, they leave a model room to err."""

import numpy as np

import har_dl
from har_dl import Dataset, Interval, Recording, Stream

RATE = 8
WINDOWS = {"window.seconds": 1, "window.step": 1, "window.train_step": 1, "device": "cpu"}
NETWORK = WINDOWS | {
    "encoder": "none",
    "epochs": 2,
    "model.width": 2,
    "model.depth": 1,
    "training.batch_size": 16,
}
NEAREST = WINDOWS | {"model.name": "knn", "model.features": "raw"}


def person(subject, seconds=(20, 12, 8), noise=1.0):
    """Activities `a`, `b` and so on, for so many `seconds` each, at the levels 0, 1 and so on."""
    levels = np.repeat(np.arange(len(seconds)), np.multiply(seconds, RATE))
    values = levels[:, None] + np.random.default_rng(subject).normal(0, noise, (len(levels), 2))
    ends = np.cumsum(seconds).tolist()
    labels = [Interval(end - seconds[n], end, "abcdef"[n]) for n, end in enumerate(ends)]
    return Recording(f"r{subject}", {"s": Stream(values, rate=RATE)}, str(subject), labels)


def group(count=4, **how):
    return Dataset([person(number, **how) for number in range(1, count + 1)], name="levels")


def untested(settings, data=None, **how):
    """A run that validates on subject 3, and writes nothing."""
    settings = NETWORK | {"split.val_subjects": ["3"]} | settings
    return har_dl.train(settings, data=data or group(), test_subjects=["4"], test=False, **how)
