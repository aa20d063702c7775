"""A table's rows as arrays, gathered block by block so that its text is never held whole."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from har_dl.data.clock import Times
from har_dl.sources.names import NameCollector, Names
from har_dl.sources.tables.step1_cells.cells import Cells, Table, Types
from har_dl.sources.tables.step1_cells.lookalikes import Lookalike
from har_dl.sources.tables.step2_columns.columns import Layout, SensorColumns
from har_dl.sources.tables.step3_samples.timestamps import Clock

Values = NDArray[np.float32]
Rows = slice | NDArray[Any]

NAMING_ROLES = ("subject", "recording", "source", "second source", "label")
# Among the names, the zone that each row's stamp ends in.
ZONE = "zone"


@dataclass(frozen=True)
class Samples:
    """`lines` is kept only where there are no `times`, to tell where the rows were parted."""

    times: Times | None
    lines: NDArray[np.int64] | None
    values: dict[str, Values]
    names: Mapping[str, Names]

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def __getitem__(self, rows: Rows) -> "Samples":
        return Samples(
            None if self.times is None else self.times[rows],
            None if self.lines is None else self.lines[rows],
            {name: each[rows] for name, each in self.values.items()},
            {role: Names(each.codes[rows], each.texts) for role, each in self.names.items()},
        )

    def name(self, role: str) -> str | None:
        return self.names[role].at(0) if role in self.names else None


class _Growing:
    """An array that grows in place, so that there is never a second copy of it."""

    def __init__(self, dtype: type[np.generic], *shape: int) -> None:
        self._array, self._rows = np.empty((0, *shape), dtype), 0

    def room_for(self, rows: int) -> NDArray[Any]:
        self._rows += rows
        self._array.resize((self._rows, *self._array.shape[1:]), refcheck=False)
        return self._array[self._rows - rows :]

    def whole(self) -> NDArray[Any]:
        return self._array


def column_types(layout: Layout, clock: Clock | None) -> Types:
    types: dict[int, type[pl.DataType]] = {
        column: pl.Float32 for sensor in layout.sensors for column in sensor.channels.values()
    }
    return types | ({clock.column: pl.Float64} if clock and clock.numeric else {})


def fill(target: Values, cells: Cells, sensor: SensorColumns) -> Values:
    with np.errstate(over="ignore"):
        for position, column in enumerate(sensor.channels.values()):
            target[:, position] = cells.numbers(column)
    return target


def _one_ahead(blocks: Iterator[Cells]) -> Iterator[Cells]:
    """The next block is parsed while this one is copied, as both leave the interpreter free."""
    with ThreadPoolExecutor(1) as worker:
        coming = worker.submit(next, blocks, None)
        while (cells := coming.result()) is not None:
            coming = worker.submit(next, blocks, None)
            yield cells


def read_samples(table: Table, layout: Layout, clock: Clock | None, false_rows: int = 0) -> Samples:
    """Times are in the clock's own ticks. The first `false_rows` only look like data."""
    times, lines = _Growing(np.float64), _Growing(np.int64)
    values = {sensor.key: _Growing(np.float32, len(sensor.channels)) for sensor in layout.sensors}
    names = {role: NameCollector() for role in NAMING_ROLES if role in layout.roles}
    marks = NameCollector()
    blocks = table.blocks({} if false_rows else column_types(layout, clock))
    for cells in blocks if isinstance(table, Lookalike) else _one_ahead(blocks):
        cells = cells.after(table.head.lines[false_rows - 1]) if false_rows else cells
        if clock:
            times.room_for(len(cells))[:] = clock.stamps(cells)
            if clock.marks is not None:
                names[ZONE] = marks.pad_to(len(times.whole()) - len(cells)).add(clock.marks)
        else:
            lines.room_for(len(cells))[:] = cells.lines
        for sensor in layout.sensors:
            fill(values[sensor.key].room_for(len(cells)), cells, sensor)
        for role in names.keys() - {ZONE}:
            names[role].add(cells.columns[layout.roles[role]])
    marks.pad_to(len(times.whole()) if ZONE in names else 0)
    return Samples(
        times.whole() if clock else None,
        None if clock else lines.whole(),
        {name: each.whole() for name, each in values.items()},
        {role: collector.names() for role, collector in names.items()},
    )
