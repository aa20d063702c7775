"""Anguita's filters, which need whole streams: a window is too short to find gravity in."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from har_dl.data import units
from har_dl.messages import HarError, listing
from har_dl.windowing.inputs import InputSpec
from har_dl.windowing.resampling import Values
from har_dl.windowing.streams import FlatStreams

Piece = NDArray[np.float64]

_NOISE_HZ = 20.0
_GRAVITY_HZ = 0.3
_ORDER = 3


def motion_units(spec: InputSpec) -> dict[str, dict[str, str]]:
    """For each placement with an accelerometer and a gyroscope, its first three-axis sensor of each kind."""
    found: dict[str, dict[str, str]] = {}
    for sensor in spec.sensors:
        if len(sensor.channels) == 3:
            found.setdefault(sensor.placement, {}).setdefault(sensor.kind, sensor.name)
    found = {
        name: kinds for name, kinds in found.items() if {units.ACCELERATION, units.GYROSCOPE} <= set(kinds)
    }
    if not found:
        raise HarError(
            "The anguita features need an accelerometer with gravity and a gyroscope in one place. "
            f"The sensors are: {listing(f'{each.name} ({each.kind})' for each in spec.sensors)}."
        )
    return found


def with_derived_channels(streams: FlatStreams, kinds: dict[str, str]) -> FlatStreams:
    """The gyroscope and the body's acceleration gain their jerk as channels 3 to 5.

    With no linear accelerometer, the accelerometer becomes body, jerk and gravity. With one, the device or
    the publisher has filtered already, and from longer streams than these.
    """
    acc, gyro = kinds[units.ACCELERATION], kinds[units.GYROSCOPE]
    if body := kinds.get(units.LINEAR_ACCELERATION):
        changes = {body: _with_jerk, gyro: _with_jerk}
    else:
        changes = {
            acc: _body_jerk_and_gravity,
            gyro: lambda piece, rate: _with_jerk(_denoised(piece, rate), rate),
        }
    return replace(
        streams,
        values=streams.values | {name: _by_piece(streams, name, change) for name, change in changes.items()},
    )


def _by_piece(streams: FlatStreams, name: str, change: Callable[[Piece, float], Piece]) -> Values:
    column, values, rate = list(streams.values).index(name), streams.values[name], streams.spec.rates[name]
    result = np.zeros((len(values), change(np.zeros((1, 3)), rate).shape[1]), dtype=np.float32)
    for row, count in {(span.piece_rows[column], span.piece_counts[column]) for span in streams.spans}:
        result[row : row + count] = change(values[row : row + count].astype(np.float64), rate)
    return result


def _with_jerk(piece: Piece, rate: float) -> Piece:
    """Per sample, not per second, as in the published features."""
    steps = np.diff(piece, axis=0) if len(piece) > 1 else np.zeros_like(piece)
    return np.hstack([piece, np.concatenate([steps, steps[-1:]])[: len(piece)]])


def _body_jerk_and_gravity(piece: Piece, rate: float) -> Piece:
    clean = _denoised(piece, rate)
    gravity = _low_passed(clean, _GRAVITY_HZ, rate)
    return np.hstack([_with_jerk(clean - gravity, rate), gravity])


def _denoised(piece: Piece, rate: float) -> Piece:
    return _low_passed(ndimage.median_filter(piece, (3, 1), mode="nearest"), _NOISE_HZ, rate)


def _low_passed(piece: Piece, corner: float, rate: float) -> Piece:
    if corner >= rate / 2:
        return piece
    sections, padding = signal.butter(_ORDER, corner, fs=rate, output="sos"), round(2 * rate / corner)
    return signal.sosfiltfilt(sections, piece, axis=0, padtype="even", padlen=min(len(piece) - 1, padding))
