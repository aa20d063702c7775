"""Dates and times of day, as text, to Unix seconds."""

import datetime
import re
import zoneinfo
from collections.abc import Iterable

import numpy as np
import polars as pl

from har_dl.data.clock import UNIX_SECONDS, Times
from har_dl.messages import HarError
from har_dl.sources.tables.step1_cells.cells import Cells

DAY = 86_400.0

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
# Only the abbreviations that mean one thing the world over, and those of the United States.
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9}
_ZONE_HOURS |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_STAMP = (
    r"(?i)^(?:(?<date>.*?)[T_ ,]+)??(?<hour>\d\d?)[:.-](?<minute>\d\d?)(?:[:.-](?<second>\d\d?))?"
    r"(?:[.,:_](?<fraction>\d+))?\s*(?<half>[ap])?(?:\.?m\.?)?\s*(?<zone>(?:[a-z]{1,4})?(?:[+-][\d:]+)?)"
    r"(?: (?<year>\d{4}))?$"
)
_COMPACT = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[T_ -]?([0-2]\d)([0-5]\d)([0-5]\d)[.,]?"
_ONLY_MINUTES = r"^\d\d?:\d\d[.,]\d+$"
_ISO = r"^\d{4}-\d\d-\d\d([T ])\d\d:\d\d:\d\d(?:\.\d+)?(Z|[+-]\d\d:?\d\d)?$"
_NUMERIC_DATE = r"^(\d\d?)([/.-])(\d\d?)[/.-](?:\d{4}|\d\d)\b"
_NOT_A_DATE = "is neither a number nor a date such as 2024-01-31 13:45:00.250"


class _AmbiguousError(ValueError):
    pass


def shown_order(texts: Iterable[pl.Series]) -> str | None:
    """`day-first` or `month-first`, once a number over 12 tells."""
    for text in texts:
        if text.dtype == pl.String:
            parts = text.str.extract_groups(_NUMERIC_DATE).struct.unnest()
            for order, numbers in (("day-first", parts[:, 0]), ("month-first", parts[:, 2])):
                if (numbers.cast(pl.Int8, strict=False) > 12).any():
                    return order
    return None


def needs_order(text: pl.Series) -> bool:
    return text.dtype == pl.String and bool(text.str.contains(_NUMERIC_DATE).any())


def period_of(text: pl.Series) -> float | None:
    """After how many seconds stamps with no date start again."""
    if text.dtype != pl.String or not (text := text.drop_nulls()).len():
        return None
    if text.str.contains(_ONLY_MINUTES).all():
        return 3600.0
    return (
        DAY
        if text.str.contains(r"^\d\d?:\d\d?\b").all() and not text.str.contains(r"/|-\d+-").any()
        else None
    )


def is_compact(text: pl.Series) -> bool:
    """Whether what looks like numbers is dates such as 20240131134500250."""
    return text.count() > 0 and bool(text.cast(pl.String).str.contains(rf"{_COMPACT}\d{{0,3}}$").all())


def offset_of(text: pl.Series) -> int | None:
    """The seconds ahead of UTC that the first stamp states, if it does."""
    if not text.count():
        return None
    zone = text.drop_nulls()[:1].cast(pl.String).str.extract_groups(_STAMP).struct.field("zone")[0]
    return _offset(zone) if zone else None


def checked_zone(name: str | None) -> str | None:
    try:
        return name and zoneinfo.ZoneInfo(name).key
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise HarError(f"Unknown time zone '{name}'. Name one such as Europe/Berlin or UTC.") from None


def parse_dates(
    cells: Cells, column: int, order: str | None, zone: str | None, date_column: int | None = None
) -> Times:
    """NaN where a cell is empty. Stamps with no zone are in `zone`, or else taken as UTC."""
    given = cells.columns[column]
    if isinstance(given.dtype, pl.Datetime):
        return _seconds(given, None if given.dtype.time_zone else zone)
    text = given.cast(pl.String)
    if date_column is not None:
        text = cells.columns[date_column].cast(pl.String).str.strip_chars() + " " + text
    if (moments := _as_iso(text)) is not None:
        return _seconds(moments, None if getattr(moments.dtype, "time_zone", None) else zone)

    text = text.str.strip_chars(" '\t").str.replace_all("[\u202f\u00a0]", " ").replace("", None)
    text = text.str.replace(_COMPACT, "${1}-${2}-${3} ${4}:${5}:${6}.").str.replace(
        r"(:\d\d)\.(\D|$)", "${1}${2}"
    )
    text = text.str.replace(r"^(\d\d?:\d\d[.,]\d+)$", "0:${1}")
    # A spreadsheet leaves midnight out.
    text = text.str.replace(r"^(\d{1,4}[/.-]\d\d?[/.-]\d{4}|\d{4}[/.-]\d\d?[/.-]\d\d?)$", "${1} 0:00")
    parts = text.str.extract_groups(_STAMP).struct.unnest()
    dates = (parts["date"] + " " + parts["year"]).fill_null(parts["date"]).fill_null("")
    days: dict[str, int | None] = {}
    for date in dates.unique(maintain_order=True):
        try:
            days[date] = _days(date, order)
        except _AmbiguousError:
            problem = "may have the day or the month first. Give --dates day-first or --dates month-first"
            raise cells.error_at(column, int((dates == date).arg_true()[0]), problem) from None
    zones = parts["zone"].fill_null("")
    offsets = zones.replace_strict({each: _offset(each) for each in zones.unique()}, return_dtype=pl.Int64)

    hour, minute, second = (
        pl.col(name).cast(pl.Int64, strict=False) for name in ("hour", "minute", "second")
    )
    half = pl.col("half").str.to_lowercase()
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p"))
    of_day = (hour * 60 + minute) * 60 + second.fill_null(0)
    whole = parts.select(pl.when((hour <= 24) & (minute < 60) & (second.fill_null(0) <= 60)).then(of_day))
    seconds = dates.replace_strict(days, return_dtype=pl.Int64) * int(DAY) + whole.to_series() - offsets
    if (broken := seconds.is_null() & text.is_not_null()).any():
        raise cells.error_at(column, int(broken.arg_true()[0]), _NOT_A_DATE)
    if zone:
        placed = (seconds * 1000).cast(pl.Datetime("ms"))
        seconds = pl.Series(_seconds(placed, zone)).zip_with((zones == "") & (dates != ""), seconds)
    return seconds.cast(pl.Float64).to_numpy() + _fractions(text, parts["fraction"])


def _fractions(text: pl.Series, digits: pl.Series) -> Times:
    decimals = ("0." + digits).cast(pl.Float64, strict=False)
    # After a colon they count milliseconds, which some apps do not pad.
    counted = text.str.contains(r":\d\d?:\d\d?:\d\d?\b").fill_null(False)
    return (digits.cast(pl.Float64, strict=False) / 1000).zip_with(counted, decimals).fill_null(0).to_numpy()


def _as_iso(text: pl.Series) -> pl.Series | None:
    """The usual spelling, which is ten times faster to parse."""
    if not (form := re.match(_ISO, next(iter(text.drop_nulls()[:1]), ""))):
        return None
    spelling = f"%Y-%m-%d{form[1]}%H:%M:%S%.f{'%#z' if form[2] else ''}"
    moments = text.str.to_datetime(spelling, time_unit="us", strict=False, cache=False)
    return moments if moments.null_count() == text.null_count() else None


def _seconds(moments: pl.Series, zone: str | None) -> Times:
    if zone:
        moments = moments.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
    per_second = {"ns": 10**9, "us": 10**6, "ms": 10**3}[getattr(moments.dtype, "time_unit", "us")]
    ticks = moments.to_physical()
    whole, rest = ((each.cast(pl.Float64).to_numpy()) for each in (ticks // per_second, ticks % per_second))
    return np.asarray(whole + rest / per_second)


def _days(date: str, order: str | None) -> int | None:
    """Days since 1970, 0 for no date, and None for other text."""
    if not date:
        return 0
    numbers = re.findall(r"\d+", date)
    months = [
        _MONTHS.index(word[:3]) + 1 for word in re.findall("[a-z]+", date.lower()) if word[:3] in _MONTHS
    ]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(numbers) + len(months) != 3 or len(months) > 1:
        return None
    if months:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        month = str(months[0])
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    else:
        day, month, year = numbers
        # Nobody writes the month first with dots.
        if order is None and "." not in date and int(day) != int(month):
            raise _AmbiguousError
        day, month = (month, day) if order == "month-first" else (day, month)
    try:
        moment = datetime.date(int(year) + 2000 * (len(year) < 3), int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return (moment - datetime.date(1970, 1, 1)).days


def _offset(zone: str) -> int | None:
    """Seconds ahead of UTC."""
    found = re.fullmatch(r"([A-Z]*)(?:([+-])(\d\d?)(?::?(\d\d))?)?", zone.upper())
    if not found or (found[1] and found[1] not in _ZONE_HOURS):
        return None
    if not found[2]:
        return 3600 * _ZONE_HOURS.get(found[1], 0)
    return (3600 * int(found[3]) + 60 * int(found[4] or 0)) * (-1 if found[2] == "-" else 1)


def offset_in(zone: str, moment: float) -> float:
    local = datetime.datetime.fromtimestamp(min(max(moment, 0), UNIX_SECONDS[1]), zoneinfo.ZoneInfo(zone))
    return (local.utcoffset() or datetime.timedelta()).total_seconds()
