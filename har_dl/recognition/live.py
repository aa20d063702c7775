"""Predictions from samples as they arrive."""

import copy
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from har_dl.data import clock
from har_dl.data import units as kinds
from har_dl.data.cleaning import gps_outliers
from har_dl.data.names import Names, as_names
from har_dl.devices import explaining_memory_errors
from har_dl.files import StrPath
from har_dl.messages import HarError, listing, log, unknown
from har_dl.recognition.decoding import Decoder
from har_dl.recognition.general import check_gravity
from har_dl.recognition.live_sensor import LivePiece, LiveSensor
from har_dl.recognition.recognizer import Recognizer, as_recognizer
from har_dl.recognition.timeline import UNKNOWN
from har_dl.windowing.resampling import Values

_WINDOWS_AT_ONCE = 64


class Prediction(NamedTuple):
    """One window of a live stream. `start` and `end` are seconds; `probabilities` follow the classes.

    Examples
    --------
    >>> [prediction.activity for prediction in live.push(times, samples)]
    """

    start: float
    end: float
    activity: str
    confidence: float
    probabilities: NDArray[np.float32]


class LiveRecognizer:
    """Predictions from samples as they arrive: the very windows that `predict` gives for a whole recording.

    Parameters
    ----------
    recognizer : Recognizer, str or path
        A model, its file, the folder of its run, or "general".
    units : mapping of str to str, optional
        The unit of each sensor's values, as in `{"acc": "g"}`. By default they are in SI units.
    sensors : name or list of names, optional
        The sensors that will be pushed. Only a model trained with sensor dropout can do without some.
        The general model takes `acc`, and `gyro` if that comes before the first window is full.
    smooth, unknown_below, unfamiliar, false_alarm_rate : optional
        As in `predict`, except that smoothing looks only back.
    max_wait : float, default 3600
        A sensor that falls this many seconds behind another has a gap there. This bounds the memory.

    Attributes
    ----------
    dropped : int
        The number of samples that came too late.

    Examples
    --------
    >>> live = har_dl.LiveRecognizer(recognizer, units={"acc": "g"})
    >>> for prediction in live.push(times, {"acc": acc, "gyro": gyro}):
    ...     print(prediction.end, prediction.activity)
    """

    def __init__(
        self,
        recognizer: Recognizer | StrPath,
        *,
        units: Mapping[str, str] | None = None,
        sensors: Names | None = None,
        smooth: float | str | None = None,
        unknown_below: float | None = None,
        unfamiliar: bool = False,
        false_alarm_rate: float | None = None,
        max_wait: float = 3600.0,
    ) -> None:
        self._recognizer = as_recognizer(recognizer)
        self._spec, sensors = self._recognizer.card.inputs, [] if sensors is None else as_names(sensors)
        known = {sensor.name: sensor for sensor in self._spec.sensors}
        for name in (*(units or ()), *sensors):
            if name not in known:
                raise unknown("sensor", name, known)
        self._used = [known[name] for name in known if not sensors or name in sensors]
        if len(self._used) < len(known) and not self._spec.optional_sensors:
            raise HarError(f"The model needs all of its sensors: {listing(known)}.")
        self._is_general = self._recognizer.card.any_placement
        if self._is_general and self._used[0] is not self._spec.sensors[0]:
            raise HarError(f"The general model needs the sensor '{self._spec.sensors[0].name}'.")
        self._gyroscope_is_optional = self._is_general and not sensors
        convertible = [sensor.name for sensor in self._used if sensor.kind in kinds.UNITS]
        if idle := [name for name in units or () if name not in convertible]:
            log.warning(
                f"The unit of {listing(idle)} is not used: that sensor is left out, or of no known kind."
            )
        self._factors = {
            name: kinds.factor_to_si(known[name].kind, unit) for name, unit in (units or {}).items()
        }
        self._decoder = Decoder(self._recognizer.backend, smooth, unknown_below, unfamiliar, false_alarm_rate)
        self._max_wait = max(max_wait, 0.0)
        self._step = max(self._spec.step, 1 / max(sensor.rate for sensor in self._used))
        self.dropped = 0
        self._reset()

    @explaining_memory_errors(training=False)
    def push(self, times: ArrayLike, samples: Mapping[str, ArrayLike]) -> list[Prediction]:
        """Add samples, and get the windows that they complete. If this raises an error, nothing was added.

        Parameters
        ----------
        times : array or float
            The time of each sample, in seconds.
        samples : mapping of str to array
            `[samples, channels]` for each sensor that shares these times. Sensors on other clocks come in
            other calls. A row of NaN is a missing sample.

        Returns
        -------
        list of Prediction

        Examples
        --------
        >>> live.push(0.02, {"acc": [0.1, 0.0, 9.8]})
        []
        """
        stamps = np.atleast_1d(np.asarray(times, dtype=np.float64))
        if too_late := [name for name in samples if name in self._given_up]:
            raise HarError(
                f"Sensor '{too_late[0]}' came after the first window, so this stream goes on without it. "
                "Push it together with the acceleration, or name both in `sensors=`."
            )
        checked = {name: self._checked(name, stamps, values) for name, values in samples.items()}
        for name, (own, values, late) in checked.items():
            if late and not self.dropped:
                log.warning(
                    f"Samples of '{name}' repeat a time or go back in time. Such samples are dropped."
                )
            self.dropped += late
            self._sensors[name].add(own, values)
        self._give_up_on_a_silent_gyroscope()
        newest = max(each.known_until for each in self._sensors.values())
        for sensor in self._sensors.values():
            sensor.wait_until(math.nextafter(newest - self._max_wait, -math.inf))
            sensor.settle()
        return self._predictions()

    @explaining_memory_errors(training=False)
    def finish(self) -> list[Prediction]:
        """The windows that were waiting for more samples. A new stream may then begin, at any time.

        Returns
        -------
        list of Prediction

        Examples
        --------
        >>> predictions += live.finish()
        """
        silent = [name for name, sensor in self._sensors.items() if not sensor.pieces and not self._count]
        until = max(
            (
                each.pieces[-1].last + 1 / each.sensor.recorded_rate
                for each in self._sensors.values()
                if each.pieces
            ),
            default=-math.inf,
        )
        for sensor in self._sensors.values():
            sensor.known_until = until
            sensor.settle(closing=True)
        predictions = self._predictions()
        if silent and len(silent) < len(self._sensors):
            log.warning(f"There was no window, because sensor {listing(silent)} did not run with the others.")
        self._reset()
        return predictions

    def _reset(self) -> None:
        self._sensors = {sensor.name: LiveSensor(sensor) for sensor in self._used}
        self._smoother = copy.copy(self._decoder.smoother)
        self._number = self._count = 0
        self._given_up: list[str] = []
        self._heard_of_gyroscope = False

    def _give_up_on_a_silent_gyroscope(self) -> None:
        if self._gyroscope_is_optional and not self._given_up:
            (_, acceleration), (name, gyroscope) = self._sensors.items()
            self._heard_of_gyroscope |= bool(gyroscope.pieces)
            lasted = max((piece.last - piece.start for piece in acceleration.pieces), default=0.0)
            if not self._heard_of_gyroscope and lasted >= self._spec.seconds:
                self._given_up.append(name)
                del self._sensors[name]

    def _checked(self, name: str, times: clock.Times, given: ArrayLike) -> tuple[clock.Times, Values, int]:
        if name not in self._sensors:
            raise unknown("sensor", name, self._sensors)
        live, values = self._sensors[name], np.asarray(given, dtype=np.float32)
        shape = (len(times), len(live.sensor.channels))
        if times.ndim != 1 or (
            values.shape != shape and (values.ndim > 1 or values.size != math.prod(shape) or min(shape) > 1)
        ):
            raise HarError(f"Sensor '{name}' needs values shaped {list(shape)}, not {list(values.shape)}.")
        values = values.reshape(shape) * np.float32(self._factors.get(name, 1))
        present = np.isfinite(values).all(axis=1) & np.isfinite(times)
        if live.sensor.kind == kinds.GPS and self._spec.clean.gps_outliers:
            present &= ~gps_outliers(values, live.sensor.channels)
        times, values = times[present], values[present]
        latest = np.maximum.accumulate(np.append(live.known_until, times))[:-1]
        if len(restarts := np.flatnonzero(latest - times > max(self._spec.seconds, live.sensor.max_gap))):
            raise HarError(
                f"Time goes back from {latest[restarts[0]]:.3f} s to {times[restarts[0]]:.3f} s for sensor "
                f"'{name}'. If the clock has restarted, finish this stream and begin another."
            )
        return times[times > latest], values[times > latest], int((times <= latest).sum())

    def _predictions(self) -> list[Prediction]:
        predictions: list[Prediction] = []
        windows = self._complete_windows()
        while some := [window for _, window in zip(range(_WINDOWS_AT_ONCE), windows, strict=False)]:
            batch = {
                name: np.stack([each.get(name, np.full(shape, np.nan, np.float32)) for _, each in some])
                for name, shape in self._spec.shapes.items()
            }
            if self._is_general and not (self._count or predictions):
                check_gravity(batch[self._spec.sensors[0].name])
            outputs = self._decoder.outputs(self._recognizer.backend, batch)
            predictions += map(self._prediction, (start for start, _ in some), *outputs)
        self._count += len(predictions)
        return predictions

    def _prediction(self, start: float, probabilities: NDArray[np.float32], unfamiliar: bool) -> Prediction:
        if not np.isfinite(probabilities).all():
            log.warning(
                "The model gives NaN for values far beyond its training data. Such windows are unknown."
            )
            return Prediction(start, start + self._spec.seconds, UNKNOWN, 0.0, probabilities)
        if self._smoother:
            probabilities = self._smoother.filtered(start, probabilities)
        confidence = float(probabilities.max())
        is_known = confidence >= self._decoder.unknown_below and not unfamiliar
        activity = self._recognizer.classes[probabilities.argmax()] if is_known else UNKNOWN
        return Prediction(start, start + self._spec.seconds, activity, confidence, probabilities)

    def _complete_windows(self) -> Iterator[tuple[float, dict[str, Values]]]:
        """The walk of `flatten` and `sliding_windows` over the sensors' pieces, as far as it is decided."""
        sensors, shapes = list(self._sensors.values()), self._spec.shapes
        while all(sensor.pieces for sensor in sensors):
            pieces = [sensor.pieces[0] for sensor in sensors]
            begin, elapsed = max(piece.start for piece in pieces), self._number * self._step
            shortest = min(pieces, key=lambda piece: (piece.end, not piece.closed))
            firsts = [_first_point(piece, begin - piece.start + elapsed) for piece in pieces]
            needs = [
                first + shapes[piece.sensor.name][0] for first, piece in zip(firsts, pieces, strict=True)
            ]
            fits = all(
                need <= _first_point(p, shortest.end - p.start) for need, p in zip(needs, pieces, strict=True)
            )
            if fits and all(need <= piece.ready for need, piece in zip(needs, pieces, strict=True)):
                self._number += 1
                parts = zip(pieces, firsts, needs, strict=True)
                yield (
                    begin + elapsed,
                    {p.sensor.name: p.window(first, need - first) for p, first, need in parts},
                )
            elif not fits and shortest.closed:
                sensors[pieces.index(shortest)].pieces.popleft()
                self._number = 0
            else:
                self._forget_before(min(begin + elapsed, shortest.end))
                return
        self._forget_before(max(sensor.known_until for sensor in sensors if not sensor.pieces))

    def _forget_before(self, time: float) -> None:
        for sensor in self._sensors.values():
            while sensor.pieces and sensor.pieces[0].closed and sensor.pieces[0].end < time:
                sensor.pieces.popleft()
            if sensor.pieces:
                sensor.pieces[0].forget_before(time)


def _first_point(piece: LivePiece, elapsed: float) -> int:
    return math.ceil(elapsed * piece.sensor.rate - clock.SAMPLE_TOLERANCE)
