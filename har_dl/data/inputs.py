"""What a model takes in, and how a recording's streams are matched to it."""

import statistics
from collections.abc import Sequence

from pydantic import BaseModel, ConfigDict, Field

from har_dl.config import Positive, WindowConfig
from har_dl.data import units
from har_dl.data.dataset import Dataset
from har_dl.data.recording import Recording, Stream
from har_dl.data.selection import chosen_sensors
from har_dl.messages import HarError, listing, log

DEFAULT_WINDOW_SECONDS = 2.56

# Sensors of one device rarely measure the very same rate; this close, they share a grid.
_SAME_RATE = 0.02
_STREAM_TRAITS = ("kind", "unit", "recorded_unit", "channels", "placement")


class MissingSensorError(HarError):
    """A recording has nothing that can stand for one of a model's sensors."""


class SensorSpec(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    kind: str
    unit: str
    recorded_unit: str
    channels: tuple[str, ...] = Field(min_length=1)
    placement: str
    rate: Positive

    def accepts(self, stream: Stream) -> bool:
        return stream.kind == self.kind and set(self.channels) <= set(stream.channels)


class InputSpec(BaseModel):
    """The sensors in order, and how windows are cut from them. It is saved with the weights."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    sensors: tuple[SensorSpec, ...] = Field(min_length=1)
    seconds: Positive
    step: Positive
    max_gap: Positive | None = None
    majority_labels: bool = False

    @property
    def shapes(self) -> dict[str, tuple[int, int]]:
        """Each sensor's window as (samples, channels)."""
        return {
            sensor.name: (max(1, round(self.seconds * sensor.rate)), len(sensor.channels))
            for sensor in self.sensors
        }


def window_and_step(dataset: Dataset, window: WindowConfig) -> tuple[float, float]:
    seconds, step = dataset.default_window or (DEFAULT_WINDOW_SECONDS, DEFAULT_WINDOW_SECONDS / 2)
    if window.seconds is not None and window.seconds != seconds:
        seconds, step = window.seconds, window.seconds / 2
    return seconds, window.step or step


def derive_inputs(training: Dataset, window: WindowConfig, sensors: Sequence[str] | None = None) -> InputSpec:
    """Choose a model's sensors and rates from its training recordings."""
    specs: list[SensorSpec] = []
    for name in chosen_sensors(training, sensors):
        streams = [each.streams[name] for each in training.recordings if name in each.streams]
        usual = {key: statistics.mode(getattr(each, key) for each in streams) for key in _STREAM_TRAITS}
        rate = window.rate or statistics.median_low(stream.rate for stream in streams)
        rate = next((other.rate for other in specs if abs(other.rate / rate - 1) < _SAME_RATE), rate)
        specs.append(SensorSpec(name=name, rate=rate, **usual))
    seconds, step = window_and_step(training, window)
    return InputSpec(
        sensors=tuple(specs),
        seconds=seconds,
        step=step,
        max_gap=window.max_gap,
        majority_labels=window.labels == "majority",
    )


def match_streams(recording: Recording, spec: InputSpec) -> list[Stream]:
    """The recording's stream for each of the model's sensors: by name, or else the only one of its kind."""
    spare = [name for name in recording.streams if name not in spec.shapes]
    matched = []
    for sensor in spec.sensors:
        stream = recording.streams.get(sensor.name)
        if stream is None or not sensor.accepts(stream):
            stand_ins = [name for name in spare if _may_stand_for(recording.streams[name], sensor)]
            rivals = [other for other in spec.sensors if other.kind == sensor.kind]
            if len(stand_ins) != 1 or len(rivals) != 1:
                raise _missing(recording, sensor)
            log.warning(f"Sensor '{stand_ins[0]}' is used as the model's '{sensor.name}'.")
            stream = recording.streams[stand_ins[0]]
        if stream.unit and sensor.unit and stream.unit != sensor.unit:
            raise HarError(
                f"Sensor '{sensor.name}' of recording '{recording.name}' is in {stream.unit}, but the "
                f"model needs {sensor.unit}, and no conversion is known. Convert the values first."
            )
        matched.append(stream)
    return matched


def _may_stand_for(stream: Stream, sensor: SensorSpec) -> bool:
    worn_elsewhere = stream.placement and sensor.placement and stream.placement != sensor.placement
    return sensor.kind != units.UNKNOWN and sensor.accepts(stream) and not worn_elsewhere


def _missing(recording: Recording, sensor: SensorSpec) -> MissingSensorError:
    def described(name: str, what: Stream | SensorSpec) -> str:
        return f"'{name}' ({what.kind}: {', '.join(what.channels)})"

    present = listing(described(name, stream) for name, stream in recording.streams.items())
    return MissingSensorError(
        f"Recording '{recording.name}' lacks the sensor {described(sensor.name, sensor)} that the model "
        f"needs. It has {present}. Add that sensor, or train without it using --set data.sensors=..."
    )
