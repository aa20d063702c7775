"""One sensor of a live stream, resampled as it arrives into the pieces that a whole recording would give."""

import math
from collections import deque

import numpy as np

from har_dl.data import clock
from har_dl.windowing.inputs import SensorSpec
from har_dl.windowing.resampling import FILTER_REACH, RATE_STEPS, Values, grid_points, on_grid, oversampling


class LivePiece:
    """Grid points below `ready` are final. The piece has `count` points or, until it is closed, more."""

    def __init__(self, sensor: SensorSpec, start: float) -> None:
        self.sensor, self.start, self.last = sensor, start, start
        self.ready = self.count = 0
        self.closed = False
        self._elapsed = np.empty(0)
        self._samples = self._grid = np.empty((0, len(sensor.channels)), dtype=np.float32)

    @property
    def end(self) -> float:
        return self.start + self.count / self.sensor.rate

    def extend(self, times: clock.Times, values: Values) -> None:
        self._elapsed = np.concatenate([self._elapsed, times - self.start])
        self._samples = np.concatenate([self._samples, values])
        self.last = float(times[-1])

    def settle(self, until: float, closing: bool) -> None:
        """Resample what no sample after `until` can change."""
        sensor, rate = self.sensor, self.sensor.rate
        if self.closed:
            return
        last = (
            max(self.last, min(self.last + sensor.max_gap, until))
            if sensor.resampling == "hold"
            else self.last
        )
        self.closed, self.count = closing, grid_points(last - self.start, rate)
        ready = self.count if closing else self._final_points()
        if ready > self.ready:
            fresh = on_grid(self._elapsed, self._samples, rate, sensor.resampling, range(self.ready, ready))
            self._grid, self.ready = np.concatenate([self._grid, fresh]), ready
            needed = int(np.searchsorted(self._elapsed, (ready - FILTER_REACH - 1) / rate)) - RATE_STEPS - 2
            self._elapsed, self._samples = self._elapsed[max(needed, 0) :], self._samples[max(needed, 0) :]

    def window(self, first: int, length: int) -> Values:
        offset = first - (self.ready - len(self._grid))
        return self._grid[offset : offset + length]

    def forget_before(self, time: float) -> None:
        keep = self.ready - math.floor(max(time - self.start, 0.0) * self.sensor.rate) + 1
        self._grid = self._grid[max(len(self._grid) - max(keep, 0), 0) :]

    def _final_points(self) -> int:
        if self.sensor.resampling != "interpolate":
            return self.count
        if len(self._elapsed) <= RATE_STEPS:
            return 0
        rate = self.sensor.rate
        tail = np.arange(max(self.ready, self.count - FILTER_REACH - 1), self.count)
        waiting = (oversampling(self._elapsed, tail / rate, rate) > 1) & (tail + FILTER_REACH >= self.count)
        return int(tail[waiting][0]) if waiting.any() else self.count


class LiveSensor:
    """No sample at or before `known_until` is still to come."""

    def __init__(self, sensor: SensorSpec) -> None:
        self.sensor = sensor
        self.pieces: deque[LivePiece] = deque()
        self.known_until = -math.inf

    def add(self, times: clock.Times, values: Values) -> None:
        """`times` increase and follow all earlier ones."""
        for run in clock.split_at_gaps(times, self.sensor.max_gap):
            self.wait_until(float(times[run.start]))
            if not self.pieces or self.pieces[-1].closed:
                self.pieces.append(LivePiece(self.sensor, float(times[run.start])))
            self.pieces[-1].extend(times[run], values[run])
            self.known_until = float(times[run.stop - 1])

    def wait_until(self, time: float) -> None:
        self.known_until = max(self.known_until, time)
        if self.pieces and self.known_until - self.pieces[-1].last > self.sensor.max_gap:
            self.pieces[-1].settle(self.known_until, closing=True)

    def settle(self, closing: bool = False) -> None:
        if self.pieces:
            self.pieces[-1].settle(self.known_until, closing)
