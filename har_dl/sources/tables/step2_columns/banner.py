"""What the lines above a table's header say of its clock."""

import re
from collections.abc import Sequence

from har_dl.data.zones import zone_name

_BETWEEN = r"""[ \t"':=,;|]+"""
_RATE = re.compile(
    r"(?im)(?:(?:sampl\w*|measurement|update|output|data|logging)[ _]?(?:rate|freq\w*)"
    r"|^\W*(?:rate|frequency|fs|odr))"
    rf"(?:[ _]?[(\[]?hz[)\]]?)?{_BETWEEN}(?P<number>\d{{1,6}}(?:[.,]\d+)?)"
    r"""[ \t"',;]*(?:(?P<kilo>k)?hz\b|$)"""
)
_ZONE = re.compile(rf"(?i)time[ _]?zone{_BETWEEN}((?:UTC|GMT) ?[+-][\d:]+|[\w/:+-]+)")
_START = re.compile(
    rf"(?i)start(?:ed)?[ _]?(?:date|time|at)*{_BETWEEN}(\d+[-/.]\w+[-/.]\d+[T_ ]\d[^,;\t\"\n]*)"
)


def rate_in(banner: Sequence[str]) -> float | None:
    """Only if the banner gives one rate: it may list one for each sensor."""
    rates = {
        float(found["number"].replace(",", ".")) * (1000 if found["kilo"] else 1)
        for found in _RATE.finditer("\n".join(banner))
    }
    return (rates.pop() or None) if len(rates) == 1 else None


def zone_in(banner: Sequence[str]) -> str | None:
    found = _ZONE.search("\n".join(banner))
    return zone_name(found[1]) if found else None


def start_in(banner: Sequence[str]) -> str | None:
    found = _START.search("\n".join(banner))
    return found[1].strip() if found else None
