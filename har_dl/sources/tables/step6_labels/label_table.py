"""Which columns of a table of labels give the start, the end, the activity and whose it is."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from har_dl.messages import HarError, counted, listing, unknown
from har_dl.sources.remarks import Remarks
from har_dl.sources.tables import vocabulary
from har_dl.sources.tables.step1_cells.cells import Cells, Table
from har_dl.sources.tables.step2_columns.columns import IGNORED, columns_named

_EDGE_WORDS = {
    "start": {"start", "begin", "onset", "from", "first", "starttime"},
    "end": {"end", "stop", "offset", "to", "until", "last", "finish", "endtime"},
    "duration": {"duration", "length"},
    "recording": {"file", "filename", "path"},
}
# BORIS's own. Its other columns, such as `Time offset (s)`, are about the video.
_BORIS_ROLES = {"observation id": "recording", "behavior type": "status", "status": "status"}
_ABOUT_THE_VIDEO = {"comment", "media", "image", "total", "observation", "source"}
# ELAN's time codes, whose last number counts frames.
_TIME_CODES = {"pal", "ntsc"}
_NAME_THEM = "Name its columns with --label-columns, as in --label-columns start,end,label."


@dataclass(frozen=True)
class LabelTable:
    """`columns` are by role. A tool's labels, made `on_the_data`, are in the unit of the data's own clock.

    With `loose_names`, a recording may have been renamed on its way into the tool.
    """

    cells: Cells
    columns: Mapping[str, int]
    on_the_data: bool = False
    loose_names: bool = False


def label_columns(header: Sequence[str], chosen: Collection[int] = ()) -> dict[str, int]:
    """Of several columns for a role: one that the user named, or else the plainest that states a unit."""
    titles = set(map(str.lower, header))
    boris = "behavior" in titles and bool(titles & _BORIS_ROLES.keys())
    claims = []
    for column, title in enumerate(header if any(header) else ()):
        words = vocabulary.words_and_unit(title)[0]
        name = " ".join(words)
        role = next((role for role, known in _EDGE_WORDS.items() if known & set(words)), None)
        if boris and name in _BORIS_ROLES:
            role = _BORIS_ROLES[name]
        elif _TIME_CODES & set(words) or (boris and (_ABOUT_THE_VIDEO & set(words) or name == "time offset")):
            continue
        role = role or (vocabulary.role_of(words) or (name,))[0]
        rank = (vocabulary.time_unit_in(title) is None) if boris else 0
        claims.append((column not in chosen, rank, column, role))
    return {role: column for *_, column, role in sorted(claims, reverse=True)}


def holds_intervals(columns: Mapping[str, int]) -> bool:
    return {"start", "label"} <= columns.keys() and bool(columns.keys() & {"end", "duration"})


def cells_of(table: Table) -> Cells:
    blocks = list(table.blocks({}))
    columns = [pl.concat(parts) for parts in zip(*(block.columns for block in blocks), strict=True)]
    return replace(blocks[0], columns=columns, lines=np.concatenate([block.lines for block in blocks]))


def label_table(cells: Cells, names: Mapping[str, str] | list[str], remarks: Remarks) -> LabelTable:
    """`names` are the user's, as for the columns of data."""
    # Tiers get their names here, so only names by position do without it.
    if not any(cells.header) and not (isinstance(names, list) or any(map(str.isdecimal, names))):
        cells = _with_header(cells, remarks)
    cells, chosen = _renamed(cells, names)
    columns = label_columns(cells.header, chosen)
    if "start" not in columns and any(_TIME_CODES & set(vocabulary.words_of(each)) for each in cells.header):
        raise HarError(f"{cells.path} counts frames, whose rate is unknown. Export it with times in seconds.")
    if "label" not in columns and {"start", "end"} <= columns.keys():
        columns |= _only_text(cells, columns, remarks)
    if "label" not in columns or not columns.keys() & {"start", "time", "recording"}:
        raise HarError(
            f"{cells.path} needs columns named start, end and label, and may have subject and recording. "
            f"Its columns: {listing(filter(None, cells.header))}. {_NAME_THEM}"
        )
    table = LabelTable(cells, columns, loose_names="observation id" in map(str.lower, cells.header))
    return _from_boris(table, remarks) if "behavior" in map(str.lower, cells.header) else table


def _renamed(cells: Cells, names: Mapping[str, str] | list[str]) -> tuple[Cells, set[int]]:
    header = list(cells.header)
    if isinstance(names, list) and len(names) != len(header):
        raise HarError(f"{cells.path} has {len(header)} columns, and --label-columns names {len(names)}.")
    given = dict(enumerate(names)) if isinstance(names, list) else {}
    for old, new in {} if isinstance(names, list) else names.items():
        if not (found := columns_named(header, old)):
            raise unknown("column in --label-columns", old, filter(None, header))
        given |= dict.fromkeys(found, new)
    for column, new in given.items():
        unit = None if vocabulary.time_unit_in(new) else vocabulary.time_unit_in(header[column])
        header[column] = f"{new} ({unit})" if unit and new != IGNORED else new
    return replace(cells, header=header), set(given)


def _only_text(cells: Cells, columns: Mapping[str, int], remarks: Remarks) -> dict[str, int]:
    """ELAN names a column after its tier, whatever the annotator called that."""
    taken = {columns.get(role) for role in ("subject", "recording", "tier")}
    texts = [
        at
        for at, title in enumerate(cells.header)
        if at not in taken
        and title != IGNORED
        and cells.columns[at].count()
        and not _form_of_times(cells, at)
    ]
    if len(texts) > 1:
        raise HarError(
            f"{cells.path} has several columns that may be the label: {listing(map(cells.title, texts))}. "
            f"Choose one, as with --label-columns '{cells.header[texts[0]]}=label'."
        )
    for at in texts:
        remarks.note(f"column {cells.title(at)} was read as the label.", cells.path.name)
    return {"label": texts[0]} if texts else {}


def _form_of_times(cells: Cells, column: int) -> str | None:
    text = cells.columns[column].cast(pl.String).drop_nulls()
    forms = {
        "frames": r"^\d+(:\d\d){3}$",
        "clock": r"\d:\d\d",
        "whole": r"^-?\d+$",
        "decimal": r"^-?[\d.,]+([eE][-+]?\d+)?$",
    }
    return next((form for form, shape in forms.items() if len(text) and text.str.contains(shape).all()), None)


def _with_header(cells: Cells, remarks: Remarks) -> Cells:
    """Audacity writes start, end and label. ELAN writes a tier, its times in several forms, and the label."""
    first = cells.columns[0].cast(pl.String)
    cells = _rows(cells, first.fill_null("") != "\\")  # Audacity's line for a label's range of frequencies
    forms = [_form_of_times(cells, at) for at in range(len(cells.header))]
    # ELAN may add the file's name after the label.
    last = max((at for at, form in enumerate(forms[:-1]) if form), default=0)
    timed = [at for at, form in enumerate(forms[: last + 1]) if form and form != "frames"]
    elan = not forms[0]
    alike = [at for at in timed if not elan or forms[at] == forms[timed[0]]]
    if len(alike) < 2 or forms[last + 1] in ("decimal", "clock") or (not elan and len(forms) > 3):
        return cells
    unit = " (ms)" if elan and forms[alike[0]] == "whole" else " (s)" * (elan or forms[0] == "decimal")
    titles = {alike[0]: f"start{unit}", alike[1]: f"end{unit}", last + 1: "label"}
    numbers = ", ".join(str(at + 1) for at in titles)
    remarks.note(f"no header, so columns {numbers} were read as start, end and label.", cells.path.name)
    cells = replace(cells, header=[titles.get(at, IGNORED) for at in range(len(forms))])
    return by_tier(cells, cells.columns[0], last + 1) if elan else cells


def by_tier(cells: Cells, tiers: pl.Series, label: int) -> Cells:
    """With a column for each of several tiers in place of the one of labels, for the user to choose from."""
    if len(names := tiers.drop_nulls().unique(maintain_order=True).to_list()) < 2:
        return cells
    header = [IGNORED if at == label else title for at, title in enumerate(cells.header)]
    own = [cells.columns[label].set((tiers != name).fill_null(True), None) for name in names]
    return replace(cells, header=[*header, *names], columns=[*cells.columns, *own])


def _from_boris(table: LabelTable, remarks: Remarks) -> LabelTable:
    """Its tabular export has a row for each START and STOP, and its aggregated one a row for each STATE."""
    cells, columns = table.cells, dict(table.columns)
    series = list(cells.columns)
    if "subject" in columns:
        series[columns["subject"]] = (
            series[columns["subject"]].cast(pl.String).replace("No focal subject", None)
        )
    cells = replace(cells, columns=series)
    if "status" not in columns:
        return replace(table, cells=cells)
    status = series[columns["status"]].cast(pl.String).str.to_uppercase().fill_null("")
    tell_of_instants(int((status == "POINT").sum()), cells.path.name, remarks)
    if "time" not in columns or not (status == "START").any():
        return replace(table, cells=_rows(cells, status != "POINT"))
    owners = [series[columns[role]] for role in ("label", "subject", "recording") if role in columns]
    ends: list[int | None] = [None] * len(cells)
    running: dict[tuple[object, ...], int] = {}
    for row, (event, *whose) in enumerate(zip(status, *owners, strict=True)):
        if event == "START" and running.setdefault(tuple(whose), row) != row:
            break
        if event == "STOP" and tuple(whose) in running:
            ends[running.pop(tuple(whose))] = row
    if running:
        raise cells.error_at(columns["label"], min(running.values()), "has a START and no STOP")
    stops = series[columns["time"]].gather(pl.Series(ends, dtype=pl.Int64))
    cells = replace(cells, header=[*cells.header, "stop (s)"], columns=[*series, stops])
    columns |= {"start": columns["time"], "end": len(series)}
    return replace(table, cells=_rows(cells, status == "START"), columns=columns)


def tell_of_instants(count: int, file: str, remarks: Remarks) -> None:
    if count:
        remarks.doubt(f"left out {counted(count, 'label')} of an instant, with no duration.", file)


def _rows(cells: Cells, kept: pl.Series) -> Cells:
    return replace(
        cells, columns=[each.filter(kept) for each in cells.columns], lines=cells.lines[kept.to_numpy()]
    )
