"""A workbook's sheets, as tables of text, so that titles and units rows are found as in any other."""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from har_dl.messages import HarError
from har_dl.sources import limits
from har_dl.sources.archives import Allowance

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
SEPARATOR = "\t"

_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="(?:[A-Z]+\d+:)?([A-Z]+)(\d+)"')


def sheets_of(path: Path) -> Iterator[tuple[str, bytes]]:
    """Each visible sheet's name and text. A line's number is its row's."""
    import python_calamine as calamine

    try:
        _check_size(path)
        with path.open("rb") as file:
            workbook = calamine.load_workbook(file)
        for sheet in workbook.sheets_metadata:
            if (
                sheet.visible == calamine.SheetVisibleEnum.Visible
                and sheet.typ == calamine.SheetTypeEnum.WorkSheet
            ):
                rows = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                text = io.StringIO()
                writer = csv.writer(text, delimiter=SEPARATOR, lineterminator="\n")
                writer.writerows(map(_as_text, row) for row in rows)
                yield sheet.name, text.getvalue().encode()
    except (calamine.CalamineError, zipfile.BadZipFile, OSError, OverflowError) as error:
        raise HarError(
            f"{path} is damaged or locked by a password ({error}). Save it again, or as CSV."
        ) from None


def _check_size(path: Path) -> None:
    """A sheet is held as a full grid, so one cell in its far corner would fill the memory."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        Allowance(path).check(sum(entry.file_size for entry in archive.infolist()))
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            with archive.open(name) as sheet:
                extent = _EXTENT.search(sheet.read(4096))
            columns = (
                sum((letter - 64) * 26**at for at, letter in enumerate(extent[1][::-1])) if extent else 0
            )
            if extent and columns * int(extent[2]) > limits.SHEET_CELLS:
                raise HarError(
                    f"{path} has a sheet that reaches cell {extent[1].decode()}{extent[2].decode()}, "
                    "past the "
                    f"limit of {limits.SHEET_CELLS:,} cells. Delete the stray cells, or save it as CSV."
                )


def _as_text(cell: Any) -> str:
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() else repr(cell)
        # With a fourth decimal, 1.234 cannot be taken for thousands.
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime.timedelta):
        return _as_text(cell.total_seconds())
    return " ".join(str(cell).splitlines())
