"""Time zones by name: one of the IANA database, such as Europe/Berlin, or a fixed offset, such as +02:00."""

import datetime
import re
import zoneinfo

from har_dl.messages import HarError

_OFFSET = re.compile(r"(?i)(?:UTC|GMT)? ?([+-])(\d\d?)(?::?([0-5]\d))?")
_LARGEST_OFFSET = 15 * 3600


def offset_in(text: str) -> int | None:
    """The seconds ahead of UTC, if `text` is an offset such as +02:00, -0530 or GMT+8."""
    if not (found := _OFFSET.fullmatch(text.strip())):
        return None
    seconds = 3600 * int(found[2]) + 60 * int(found[3] or 0)
    return None if seconds > _LARGEST_OFFSET else -seconds if found[1] == "-" else seconds


def offset_name(seconds: float) -> str:
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    return f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"


def zone_name(text: str) -> str | None:
    """The usual spelling of the zone that `text` names, or None if it names none."""
    if (offset := offset_in(text)) is not None:
        return offset_name(offset)
    try:
        return zoneinfo.ZoneInfo(text.strip()).key
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return None


def checked_zone(text: str | None) -> str | None:
    if text and not (name := zone_name(text)):
        raise HarError(f"Unknown time zone '{text[:60]}'. Name one such as Europe/Berlin, UTC or +02:00.")
    return name if text else None


def tzinfo_of(name: str | None) -> datetime.tzinfo:
    """With no name it is UTC, as which dates with no zone are read, so that they come back as written."""
    if name is None:
        return datetime.UTC
    offset = offset_in(name)
    return (
        zoneinfo.ZoneInfo(name) if offset is None else datetime.timezone(datetime.timedelta(seconds=offset))
    )
