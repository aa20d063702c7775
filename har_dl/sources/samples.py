"""Samples as a logger wrote them, to a stream: in order, each moment once, with what went counted."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from har_dl.data.clock import Times
from har_dl.data.recording import Stream
from har_dl.messages import counted


class StreamMaker:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()

    def make(self, times: Times, values: NDArray[Any], **traits: Any) -> Stream:
        if late := int((np.diff(times) < 0).sum()):
            self._counts["Put {} back in time order."] += late
            order = np.argsort(times, kind="stable")
            times, values = times[order], values[order]
        first = np.append(True, np.diff(times) > 0)
        if repeats := int((~first).sum()):
            self._counts["Left out {} with a repeated timestamp."] += repeats
            times, values = times[first], values[first]
        return Stream(values, times=times, **traits)

    @property
    def doubts(self) -> list[str]:
        return [text.format(counted(count, "sample")) for text, count in self._counts.items()]
