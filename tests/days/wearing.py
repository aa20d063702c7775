"""Hours of a device that is worn or lies on a table."""

import numpy as np
import pandas as pd

from har_dl import Recording, Stream
from tests.generated import G

RATE = 5


def unix(text, zone="UTC"):
    return pd.Timestamp(text, tz=zone).timestamp()


def acceleration(parts, rate=RATE, seed=0):
    """`parts` are minutes, each with the noise in milli-g on every axis or on each."""
    rng = np.random.default_rng(seed)
    noise = [rng.normal(0, 1, (round(60 * rate * minutes), 3)) * mg for minutes, mg in parts]
    return np.concatenate(noise) * G / 1000 + [0, 0, G]


def worn(parts, start, name="r", subject="ana", timezone="UTC", rate=RATE):
    stream = Stream(acceleration(parts, rate), rate=rate, start=start, kind="acceleration")
    return Recording(name, {"acc": stream}, subject, timezone=timezone)
