"""Windows `[windows, samples, channels]` to recordings, with sensors and units that are settled once."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from har_dl.config import ReadingConfig
from har_dl.data.recording import Interval, Recording, Stream
from har_dl.messages import listing, log
from har_dl.sources.arrays import NOMINAL_RATE
from har_dl.sources.options import Expectation
from har_dl.sources.remarks import Remarks
from har_dl.sources.tables.patterns import Origin
from har_dl.sources.tables.reader import TableReader
from har_dl.sources.tables.step1_cells.frames import FrameTable
from har_dl.sources.tables.step2_columns.columns import IGNORED, UNNAMED, SensorColumns, unnamed_channels

_MOST_WINDOWS_TO_TELL_UNITS = 2000


@dataclass(frozen=True)
class WindowLayout:
    """Unlike `from_arrays`, it drops no window and reads a few new ones exactly as it read the first."""

    sensors: list[SensorColumns]
    rate: float

    def recordings(
        self,
        windows: NDArray[np.float32],
        labels: Sequence[str] | None = None,
        subjects: Sequence[str] | None = None,
    ) -> list[Recording]:
        """One for each window, named by its row."""
        seconds = windows.shape[1] / self.rate
        return [
            Recording(
                str(row),
                {sensor.name: self._stream(window, sensor) for sensor in self.sensors},
                subjects[row] if subjects else None,
                [Interval(0, seconds, labels[row])] if labels else (),
            )
            for row, window in enumerate(windows)
        ]

    def _stream(self, window: NDArray[np.float32], sensor: SensorColumns) -> Stream:
        return Stream(
            window[:, list(sensor.channels.values())],
            rate=self.rate,
            kind=sensor.kind,
            unit=sensor.unit,
            channels=list(sensor.channels),
            placement=sensor.placement,
        )


def layout_of(windows: NDArray[np.float32], stated: ReadingConfig) -> WindowLayout:
    """The table reader tells the sensors from `stated.columns`, and their units from the values."""
    if stated.rate is None:
        log.warning(f"No rate is given, so seconds are counted at {NOMINAL_RATE:g} Hz. Give it with --rate.")
    rate = stated.rate or NOMINAL_RATE
    names = list(stated.columns) or [f"{UNNAMED} #{each}" for each in unnamed_channels(windows.shape[2])]
    some = windows[:: 1 + len(windows) // _MOST_WINDOWS_TO_TELL_UNITS].reshape(-1, len(names))
    frame = pl.DataFrame({f"channel {number}": column.copy() for number, column in enumerate(some.T)})
    renamed = stated.model_copy(
        update={"columns": dict(zip(frame.columns, names, strict=True)), "rate": rate}
    )
    remarks, place = Remarks(), Path("windows")
    reader = TableReader(renamed, Expectation(), remarks)
    tables = reader.parse([(Origin(place), lambda: FrameTable(place, frame.lazy()))])
    sensors = [sensor for table in tables for sensor in table.sensors]
    for note in remarks.notes:
        log.info(note)
    for doubt in remarks.doubts:
        log.warning(doubt)
    used = {column for sensor in sensors for column in sensor.channels.values()}
    if unused := [name for column, name in enumerate(names) if column not in used and name != IGNORED]:
        log.warning(f"Channel {listing(unused)} is not used, because its name is not that of a sensor.")
    return WindowLayout(sensors, rate)
