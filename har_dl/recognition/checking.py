"""What a user hands to a model, checked against what the model takes."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray
from torch import Tensor

from har_dl.messages import HarError, counted, listing, log
from har_dl.windowing.inputs import InputSpec, SensorSpec


def checked_batch(batch: Mapping[str, ArrayLike], spec: InputSpec) -> dict[str, NDArray[np.float32]]:
    """The windows of each of the model's sensors. An optional sensor that is left out becomes NaN."""
    if not isinstance(batch, Mapping):
        shapes = listing(f"'{name}': [windows, {n}, {width}]" for name, (n, width) in spec.shapes.items())
        raise HarError(f"The model takes a dict with an array for each sensor: {{{shapes}}}.")
    missing = [name for name in spec.shapes if name not in batch]
    if missing and (not spec.optional_sensors or len(missing) == len(spec.shapes)):
        raise HarError(
            f"The windows lack the sensor {listing(missing)} that the model needs. "
            f"They have: {listing(map(str, batch))}."
        )
    if unused := [str(name) for name in batch if name not in spec.shapes]:
        log.warning(f"Sensor {listing(unused)} is not used, as the model takes: {listing(spec.shapes)}.")
    given = {each.name: _windows(batch[each.name], each, spec) for each in spec.sensors if each.name in batch}
    if len(counts := {len(each) for each in given.values()}) > 1:
        found = listing(f"'{name}' has {len(each)}" for name, each in given.items())
        raise HarError(f"Every sensor needs the same number of windows, and {found}.")
    if len(empty := np.flatnonzero(np.all([np.isnan(each[:, 0, 0]) for each in given.values()], axis=0))):
        raise HarError(f"Window {empty[0]} is NaN for every sensor, so there is nothing to classify.")
    (count,) = counts
    return {
        name: given[name] if name in given else np.full((count, *shape), np.nan, np.float32)
        for name, shape in spec.shapes.items()
    }


def _windows(given: ArrayLike, sensor: SensorSpec, spec: InputSpec) -> NDArray[np.float32]:
    try:
        with np.errstate(over="ignore"):
            numbers = given.detach().float().cpu() if isinstance(given, Tensor) else given
            values = np.require(np.asarray(numbers, np.float32), requirements=["C", "W"])
    except (TypeError, ValueError) as error:
        raise HarError(f"The windows of sensor '{sensor.name}' are no array of numbers ({error}).") from None
    samples, channels = shape = spec.shapes[sensor.name]
    if values.ndim != 3 or values.shape[1:] != shape:
        raise HarError(
            f"Sensor '{sensor.name}' needs values shaped [windows, {samples}, {channels}], not "
            f"{list(values.shape)}: a window is {counted(samples, 'sample')} at {sensor.rate:g} Hz, with the "
            f"channels {listing(sensor.channels)}. `predict` cuts and resamples a recording for you."
        )
    usable = np.isfinite(values).all(axis=(1, 2))
    if spec.optional_sensors:
        usable |= np.isnan(values).all(axis=(1, 2))
    if len(broken := np.flatnonzero(~usable)):
        absent = " Only a whole window of NaN stands for an absent sensor." if spec.optional_sensors else ""
        raise HarError(
            f"Sensor '{sensor.name}' has NaN or infinite values in {counted(len(broken), 'window')}, "
            f"first in window {broken[0]}.{absent}"
        )
    return values
