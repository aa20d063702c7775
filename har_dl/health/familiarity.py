"""How large a model's training signals were and where gravity pointed, to tell data that is unlike them."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from har_dl.data import units
from har_dl.data.recording import Recording
from har_dl.health.levels import blocks_of
from har_dl.messages import HarError, counted, log, quietly
from har_dl.windowing.inputs import InputSpec, match_streams

_FAR_DEGREES = 60.0
# Gravity fixes an accelerometer's size; the other sensors' sizes follow the activity.
_FAR_RATIO_WITH_GRAVITY, _FAR_RATIO = 2.0, 5.0
_MOST_TRAINING_RECORDINGS = 2000


class Range(BaseModel):
    """Over short stretches: the least and greatest usual size, and gravity's size and directions."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    low: float
    high: float
    gravity: float = 0.0
    directions: tuple[tuple[float, float, float], ...] = ()


def ranges_of(recordings: Sequence[Recording], spec: InputSpec) -> dict[str, Range]:
    ranges = {}
    measured = [
        _measured(each, spec) for each in recordings[:: 1 + len(recordings) // _MOST_TRAINING_RECORDINGS]
    ]
    for sensor in spec.sensors:
        if not (own := [each[sensor.name] for each in measured if sensor.name in each]):
            continue
        sizes, means = (np.concatenate(parts) for parts in zip(*own, strict=True))
        low, high = np.quantile(sizes, [0.01, 0.99]).tolist()
        ranges[sensor.name] = Range(low=low, high=high)
        gravity = float(np.median(np.linalg.norm(means, axis=1)))
        if units.shows_gravity(sensor.kind, means.shape[1]) and gravity > low / 2 > 0:
            ranges[sensor.name] = Range(
                low=low, high=high, gravity=gravity, directions=_usual_directions(means)
            )
    return ranges


def gravity_of(ranges: Mapping[str, Range]) -> dict[str, float]:
    return {name: each.gravity for name, each in ranges.items()}


def warn_if_unfamiliar(recordings: Sequence[Recording], spec: InputSpec, ranges: Mapping[str, Range]) -> None:
    found: dict[tuple[str, str], list[tuple[str, str]]] = {}
    for recording in recordings:
        for name, (sizes, means) in _measured(recording, spec).items():
            if name in ranges and (problem := _problem(ranges[name], sizes, means)):
                found.setdefault((name, problem[0]), []).append((recording.name, problem[1]))
    for (name, aspect), cases in found.items():
        log.warning(
            f"Sensor '{name}' is far from the training data in {aspect}, in "
            f"{counted(len(cases), 'recording')}: "
            f"in '{cases[0][0]}', {cases[0][1]}"
        )


def _measured(
    recording: Recording, spec: InputSpec
) -> dict[str, tuple[NDArray[np.float64], NDArray[np.float64]]]:
    """Each sensor's root mean square and mean, over short stretches."""
    try:
        with quietly():
            streams = match_streams(recording, spec)
    except HarError:
        return {}
    measured = {}
    for sensor, stream in zip(spec.sensors, streams, strict=True):
        if stream is not None and sensor.kind != units.GPS:
            blocks = blocks_of(stream.values)[:, :, [stream.channels.index(each) for each in sensor.channels]]
            if blocks.size:
                measured[sensor.name] = (
                    np.sqrt(np.square(blocks).sum(axis=2).mean(axis=1)),
                    blocks.mean(axis=1),
                )
    return measured


def _problem(usual: Range, sizes: NDArray[np.float64], means: NDArray[np.float64]) -> tuple[str, str] | None:
    far = _FAR_RATIO_WITH_GRAVITY if usual.gravity else _FAR_RATIO
    if usual.high and (size := float(np.quantile(sizes, 0.5 if usual.gravity else 0.75))) > far * usual.high:
        return (
            "scale",
            f"its values are {size / usual.high:.3g} times the largest in training. Check its unit (--unit).",
        )
    # Of the steadiest stretches, because a swinging limb turns gravity, which then averages out.
    if (gravity := float(np.quantile(np.linalg.norm(means, axis=1), 0.9))) < usual.gravity / far:
        return "scale or gravity", (
            f"gravity measures {gravity:.2g}, against {usual.gravity:.2g} in training. "
            "It may have been removed, or the unit is wrong (--unit)."
        )
    if not usual.gravity and (size := float(np.quantile(sizes, 0.9))) < usual.low / far:
        return (
            "scale",
            f"its values are {size / usual.low:.2g} of the smallest in training. Check its unit (--unit).",
        )
    if usual.directions:
        nearest = (_unit_vectors(means) @ np.array(usual.directions).T).max(axis=1)
        if (angle := np.degrees(np.arccos(np.median(nearest).clip(-1, 1)))) > _FAR_DEGREES:
            return "the direction of gravity", (
                f"it is {angle:.0f} degrees from any in training. The device is worn another way, "
                "or has the other sign (--sign). Fine-tuning can help."
            )
    return None


def _unit_vectors(vectors: NDArray[np.float64]) -> NDArray[np.float64]:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-12)


def _usual_directions(means: NDArray[np.float64]) -> tuple[tuple[float, float, float], ...]:
    """The fuller cells of a coarse grid on the sphere, which hold all but the rarest postures."""
    directions = _unit_vectors(means)
    _, cell_of, counts = np.unique(
        np.round(directions * 1.5), axis=0, return_inverse=True, return_counts=True
    )
    fullest = [cell for cell in range(len(counts)) if counts[cell] >= 0.005 * len(means)]
    centres = _unit_vectors(np.stack([directions[cell_of.ravel() == cell].mean(axis=0) for cell in fullest]))
    return tuple((x, y, z) for x, y, z in centres.round(3).tolist())
