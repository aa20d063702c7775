"""Telling the files of samples in a folder from those that only lie beside them."""

from pathlib import Path

from har_dl.messages import HarError
from har_dl.sources.tables import vocabulary
from har_dl.sources.tables.step1_cells.cells import Table
from har_dl.sources.tables.step1_cells.numerals import NUMBER
from har_dl.sources.tables.step1_cells.opening import TEXT_SUFFIXES
from har_dl.sources.tables.step2_columns.columns import UNNAMED
from har_dl.sources.tables.step3_samples.parsing import Surveyed
from har_dl.sources.text import opened, utf8_blocks

_PEEKED_BYTES = 1 << 12
_FEWEST_ROWS = 10


def is_sidecar(surveyed: Surveyed) -> bool:
    """Of places, people or settings."""
    layout = surveyed.layout
    plain = layout.aside or surveyed.app.name or "time" not in layout.roles or len(surveyed.table.head) < 3
    return bool(plain) and not layout.motion


def certainty_of(surveyed: Surveyed) -> int:
    """How surely a table holds samples of motion. A fault stops the reading only in those that lead."""
    layout = surveyed.layout
    named = all(sensor.name != UNNAMED for sensor in layout.sensors)
    return (1 + named + (len(surveyed.table.head) >= _FEWEST_ROWS)) * layout.motion


def may_hold_motion(path: Path, table: Table | None, suffixes_of_motion: set[str]) -> bool:
    """Of a file whose columns could not be told."""
    if table is not None:
        titles = map(vocabulary.words_and_unit, table.head.header)
        return any(
            (axis := vocabulary.channel_of(*each)) and not vocabulary.is_aside(each[0], axis)
            for each in titles
        )
    if path.suffix.lower() not in suffixes_of_motion:
        return False
    if path.suffix.lower() not in TEXT_SUFFIXES:
        return True
    try:
        with opened(path) as file:
            lines = (
                next(utf8_blocks(path, file, block_bytes=_PEEKED_BYTES), b"")
                .decode(errors="replace")
                .split("\n")
            )
    except HarError:
        return True
    numeric = sum(len(NUMBER.findall(line.replace(",", ";"))) >= 3 for line in lines)
    return numeric * 2 > len(lines) or {"x", "y", "z"} <= set(vocabulary.words_of(lines[0]))
