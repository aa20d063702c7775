"""A file, to the tables in it."""

import io
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from har_dl.config import ReadingConfig
from har_dl.sources.remarks import Remarks
from har_dl.sources.tables.step1_cells import json_exports, workbooks
from har_dl.sources.tables.step1_cells.cells import NoSamplesError, Table
from har_dl.sources.tables.step1_cells.delimited import TextTable
from har_dl.sources.tables.step1_cells.frames import PARQUET_SUFFIXES, parquet_table
from har_dl.sources.tables.step1_cells.lookalikes import SMALL_BYTES, Template
from har_dl.sources.text import NotTextError, opened

_EXPORT_INSTEAD = {
    ".agd": "ActiGraph's activity counts. In ActiLife, export the .gt3x as raw CSV.",
    ".mat": "a MATLAB file. Save it with writetable as CSV, with a name for each column.",
    ".npy": "one bare array. Save it with its labels as .npz, or use har_dl.from_arrays.",
    ".bin": "a device's binary format. Convert it to CSV with the device's own software.",
    ".fit": "Garmin's binary format. Convert its accelerometer records to CSV.",
}
# An export has a file for each sensor, and each has a header of its own.
_TEMPLATES_KEPT = 12
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".log")
SUFFIXES = (*TEXT_SUFFIXES, *workbooks.SUFFIXES, *PARQUET_SUFFIXES, json_exports.SUFFIX, *_EXPORT_INSTEAD)


def tables_in(
    path: Path, stated: ReadingConfig, remarks: Remarks, templates: list[Template] | None = None
) -> Iterator[tuple[str | None, Callable[[], Table]]]:
    """Each table's sheet, if the file has several, and what opens it.

    `templates` gathers the latest layouts, for a caller who opens many files.
    """
    suffix = path.suffix.lower()
    with opened(path) as file:
        small = file.read(SMALL_BYTES)
    start = small[:4]
    # Loggers give text the suffix .xls, so that Excel opens it.
    if suffix in workbooks.SUFFIXES and start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        sheets = [(name, text) for name, text in workbooks.sheets_of(path) if text.strip()] or [("", b"")]
        for name, text in sheets:
            shown = Path(f"{path}, sheet '{name}'") if len(sheets) > 1 else path
            content = partial(io.BytesIO, text)
            yield (
                name if len(sheets) > 1 else None,
                partial(TextTable, shown, content, stated, remarks, workbooks.SEPARATOR),
            )
    elif suffix in PARQUET_SUFFIXES or start == b"PAR1":
        yield None, partial(parquet_table, path)
    elif suffix == json_exports.SUFFIX:
        yield from json_exports.json_tables(path, remarks)
    else:
        yield (
            None,
            partial(_text_table, path, stated, remarks)
            if templates is None or len(small) == SMALL_BYTES
            else partial(_small_table, path, small, stated, remarks, templates),
        )


def _small_table(
    path: Path, content: bytes, stated: ReadingConfig, remarks: Remarks, templates: list[Template]
) -> Table:
    for template in templates if path.suffix.lower() in TEXT_SUFFIXES else ():
        if lookalike := template.read(path, content):
            return lookalike
    table = _text_table(path, stated, remarks)
    if isinstance(table, TextTable) and table.is_plain:
        templates[:] = [Template(table), *templates[: _TEMPLATES_KEPT - 1]]
    return table


def _text_table(path: Path, stated: ReadingConfig, remarks: Remarks) -> Table:
    if instead := _EXPORT_INSTEAD.get(path.suffix.lower()):
        raise NoSamplesError(path, f"cannot be read: it is {instead}", worrying=True)
    try:
        return TextTable(path, partial(opened, path), stated, remarks)
    except NotTextError:
        raise NoSamplesError(
            path, "is not a text file. Export the data as CSV in UTF-8.", worrying=True
        ) from None
