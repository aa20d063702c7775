"""A table's time column, to seconds."""

import numpy as np
import polars as pl

from har_dl.data.clock import UNIX_SECONDS, Times
from har_dl.messages import HarError
from har_dl.sources.tables.columns import SECONDS_PER_TIME_UNIT
from har_dl.sources.tables.delimited import Cells

_YEAR_FIRST = ("%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%d %H:%M:%S%.f%#z", "%Y-%m-%d %H:%M:%S%.f %#z")


def raw_stamps(cells: Cells, column: int) -> Times:
    """Numbers as they stand and dates as Unix seconds, NaN where missing."""
    return cells.numbers(column) if cells.is_numeric(column) else _parse_dates(cells, column)


def seconds_per_tick(
    cells: Cells, column: int, stamps: Times, stated_unit: str | None, rate: float | None, notes: list[str]
) -> float | None:
    """What turns the column's `stamps` into seconds; None if `rate` must stand in for the clock."""
    title = cells.header[column]
    numeric = cells.is_numeric(column)
    steps = np.abs(np.diff(stamps[np.isfinite(stamps)]))
    if not (steps > 0).any():
        if rate is None and len(cells) > 1:
            raise HarError(
                f"{cells.path}: time never advances in column '{title}'. Give the rate with --rate."
            )
        return None if rate else 1.0
    step = float(np.median(steps[steps > 0]))
    unit = stated_unit if numeric else "s"
    if rate is not None:
        for candidate in [unit] if unit else SECONDS_PER_TIME_UNIT:
            if 2 / 3 < step * SECONDS_PER_TIME_UNIT[candidate] * rate < 3 / 2:
                return SECONDS_PER_TIME_UNIT[candidate]
        notes.append(f"Column '{title}' does not tick at the given {rate:g} Hz, and is not used.")
        return None
    if unit is None:
        unit = _infer_unit(cells, title, stamps[np.isfinite(stamps)], step)
        notes.append(f"Column '{title}' states no unit and was read as {unit}.")
    return SECONDS_PER_TIME_UNIT[unit]


def _infer_unit(cells: Cells, title: str, stamps: Times, step: float) -> str:
    """Units lie a factor of 1,000 apart, so only one of them gives a rate between 1 Hz and 1 kHz."""
    typical = float(np.median(stamps))
    for unit, seconds in SECONDS_PER_TIME_UNIT.items():
        if UNIX_SECONDS[0] < typical * seconds < UNIX_SECONDS[1] and 1e-4 < step * seconds <= 1:
            return unit
    for unit, seconds in SECONDS_PER_TIME_UNIT.items():
        if 1.001e-3 < step * seconds < 0.999:
            return unit
    raise HarError(
        f"{cells.path}: column '{title}' advances by {step:g} a row, which does not tell its unit. Name the "
        "unit in the header, as in 'time (s)' or 'time (ms)', or give the sampling rate with --rate."
    )


def _parse_dates(cells: Cells, column: int) -> Times:
    """Year-first dates, or times of day. Day-first and month-first dates look alike, so they are refused."""
    given = cells.columns[column]
    text = given.str.replace(r"^(\d{4})[/.](\d\d?)[/.]", "${1}-${2}-").str.replace(r"(\d)T(\d)", "${1} ${2}")
    text = text.str.replace(r"(:\d\d),(\d)", "${1}.${2}").str.replace(r"^(\d\d?:\d\d:)", "1970-01-01 ${1}")
    text = text.set(~text.str.contains(r"^\d{4}-").fill_null(False), None)
    nanoseconds = pl.select(
        pl.coalesce(
            text.str.to_datetime(form, time_unit="ns", strict=False).dt.epoch("ns") for form in _YEAR_FIRST
        )
    ).to_series()
    if (broken := nanoseconds.is_null() & given.is_not_null()).any():
        problem = "is neither a number nor a date written as 2024-01-31 13:45:00.250"
        raise cells.error_at(column, int(broken.arg_true()[0]), problem)
    return (nanoseconds / 1e9).fill_null(np.nan).to_numpy()
