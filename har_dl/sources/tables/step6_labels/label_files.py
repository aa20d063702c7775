"""A file of labels, to a table of them. Label Studio's exports and ELAN's own files are not tables."""

import io
import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
import polars as pl

from har_dl.config import ReadingConfig
from har_dl.messages import HarError, shortened
from har_dl.sources.remarks import Remarks
from har_dl.sources.tables.patterns import stem_of
from har_dl.sources.tables.step1_cells.cells import Cells, NoSamplesError
from har_dl.sources.tables.step1_cells.numerals import Numerals
from har_dl.sources.tables.step1_cells.opening import TEXT_SUFFIXES, tables_in
from har_dl.sources.tables.step6_labels.label_table import LabelTable, by_tier, cells_of, label_table
from har_dl.sources.text import opened, utf8_blocks

# Label Studio puts all the regions of a task on one line.
_LONGEST_TASK = 1 << 28
_REGION_LABELS = ("timeserieslabels", "labels")


def read_label_file(stated: ReadingConfig, remarks: Remarks) -> LabelTable:
    path = Path(stated.labels or "").expanduser()
    suffix = path.suffix.lower()
    if suffix == ".eaf":
        return label_table(_from_elan(path), stated.label_columns, remarks)
    if suffix in (".json", *TEXT_SUFFIXES):
        with opened(path) as file:
            text = b"".join(utf8_blocks(path, file, stated.encoding, remarks, longest_line=_LONGEST_TASK))
        if suffix == ".json":
            return _from_label_studio(path, _json(path, text), remarks)
        if any(f'""{key}""'.encode() in text for key in _REGION_LABELS):
            return _from_label_studio(path, _tasks_in_csv(path, text), remarks)

    # The options that describe the data's own files do not hold for this one.
    def cells(header_line: int | None) -> Cells:
        plain = ReadingConfig(encoding=stated.encoding, header_line=header_line)
        return cells_of(next(tables_in(path, plain, remarks))[1]())

    try:
        found = cells(None)
    except NoSamplesError:
        found = cells(1)  # a header is found by the numbers below it, and here may be none
    return label_table(found, stated.label_columns, remarks)


def _cells(path: Path, columns: Mapping[str, list[Any]]) -> Cells:
    series = [
        pl.Series([None if each is None else str(each) for each in own], dtype=pl.String)
        for own in columns.values()
    ]
    return Cells(
        path, list(columns), series, np.arange(1, len(series[0]) + 1), Numerals(stated="."), "interval"
    )


def _json(path: Path, text: str | bytes) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise HarError(f"{path} is truncated or damaged: it is not valid JSON ({error}).") from None


def _tasks_in_csv(path: Path, text: bytes) -> list[dict[str, Any]]:
    text = re.sub(rb'^"?sep=.*\n', b"", text)
    separator = max(",;\t", key=lambda each: text.partition(b"\n")[0].count(each.encode()))
    try:
        rows = pl.read_csv(io.BytesIO(text), separator=separator, infer_schema=False).to_dicts()
    except pl.exceptions.PolarsError as error:
        raise HarError(
            f"{path} is truncated or damaged ({shortened(str(error).splitlines()[0], 80)})."
        ) from None
    return [
        {
            name: _json(path, cell) if cell and cell.lstrip().startswith("[{") else cell
            for name, cell in row.items()
        }
        for row in rows
    ]


def _from_label_studio(path: Path, tasks: Any, remarks: Remarks) -> LabelTable:
    """Its full export has `data` and `annotations`. The short ones have a row for each annotation."""
    by_file: dict[str | None, list[dict[str, Any]]] = {}
    try:
        for task in tasks if isinstance(tasks, list) else [tasks]:
            file = _file_of(task["data"] if isinstance(task.get("data"), dict) else task)
            for regions in _annotations_of(task):
                if file in by_file:
                    remarks.doubt(
                        "a recording was annotated more than once, and the last is used.", path.name
                    )
                by_file[file] = regions
        rows = [
            (file, each["start"], each["start" if each.get("instant") else "end"], label)
            for file, regions in by_file.items()
            for each in regions
            if (label := "+".join(next((each[key] for key in _REGION_LABELS if key in each), [])))
        ]
    except (AttributeError, KeyError, TypeError):
        rows = []
    if not rows:
        raise HarError(
            f"{path} is not an export of Label Studio with labelled regions, each with a start and an end. "
            "Give other labels as a table with the columns start, end and label."
        )
    roles = ("recording", "start", "end", "label")
    cells = _cells(path, dict(zip(roles, map(list, zip(*rows, strict=True)), strict=True)))
    return LabelTable(cells, {role: at for at, role in enumerate(roles)}, on_the_data=True, loose_names=True)


def _annotations_of(task: dict[str, Any]) -> Iterator[list[dict[str, Any]]]:
    if isinstance(full := task.get("annotations"), list):
        lists = [[each["value"] for each in one["result"]] for one in full if not one.get("was_cancelled")]
    else:
        lists = [[each for cell in task.values() if isinstance(cell, list) for each in cell]]
    for values in lists:
        if regions := [each for each in values if isinstance(each, dict) and "start" in each]:
            yield regions


def _file_of(data: dict[str, Any]) -> str | None:
    """From `/data/upload/1/rec.csv`, `/data/local-files/?d=ana/rec.csv` or a signed address."""
    for text in (each.strip() for each in data.values() if isinstance(each, str)):
        name = unquote(text.rpartition("?d=")[2].partition("?")[0])
        if stem_of(name) != name:
            return name
    return None


def _from_elan(path: Path) -> Cells:
    try:
        with opened(path) as file:
            document = ElementTree.parse(file)
        slots = {each.get("TIME_SLOT_ID"): each.get("TIME_VALUE") for each in document.iter("TIME_SLOT")}
        rows = [
            (
                tier.get("TIER_ID"),
                slots[each.get("TIME_SLOT_REF1")],
                slots[each.get("TIME_SLOT_REF2")],
                each.findtext("ANNOTATION_VALUE"),
            )
            for tier in document.iter("TIER")
            for each in tier.iter("ALIGNABLE_ANNOTATION")
        ]
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise HarError(f"{path} is truncated or damaged ({shortened(str(error))}).") from None
    if not rows:
        raise HarError(f"{path} has no annotation with a start and an end.")
    titles = ("-", "start (ms)", "end (ms)", "label")
    cells = _cells(path, dict(zip(titles, map(list, zip(*rows, strict=True)), strict=True)))
    return by_tier(cells, cells.columns[0], titles.index("label"))
