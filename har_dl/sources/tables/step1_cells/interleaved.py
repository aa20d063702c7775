"""Logs in which each row names its sensor, and has as many values as that sensor gives."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from har_dl.data import units
from har_dl.sources.tables import vocabulary

_AXES = len(vocabulary.AXES)
_MOST_SENSORS = 30
# Such a column stands among the first, as the values that follow it vary in number.
_LEADING_COLUMNS = 4


def sensor_column(header: Sequence[str], rows: Sequence[list[str]]) -> int | None:
    """The column that names each row's sensor, if one does."""
    for column in range(min(_LEADING_COLUMNS, len(header))):
        if header[column]:
            if (vocabulary.role_of(vocabulary.words_of(header[column])) or ("",))[0] != "source":
                continue
        elif any(header):
            continue
        widths = defaultdict(set)
        for row in rows:
            if len(row) > column + 1:
                widths[row[column]].add(len(row))
        if not 0 < len(widths) <= min(_MOST_SENSORS, len(rows) / 2):
            continue
        named = any(vocabulary.kind_in(name)[0] != units.UNKNOWN for name in widths)
        ragged = len(set.union(*widths.values())) > 1 and all(len(each) == 1 for each in widths.values())
        counts = Counter(row[column] for row in rows if len(row) > column + 1)
        if named or (ragged and min(counts.values()) > 1):
            return column
    return None


def titles_for(column: int, rows: Sequence[list[str]]) -> list[str] | None:
    """For a log with no header: a time and the sensor in either order, or the sensor alone, then the axes."""
    widths = (max((at + 1 for at, field in enumerate(row) if field), default=0) for row in rows)
    usual = min((width for width in widths if width > column + _AXES), default=0)
    leading = {(1, 2): ["time", "sensor"], (0, 2): ["sensor", "time"], (0, 1): ["sensor"]}
    found = leading.get((column, usual - _AXES))
    return found and [*found, *vocabulary.AXES]
