"""Names as people give them: one or several, as text or as numbers."""

from collections.abc import Iterable

import numpy as np

Name = str | int | float | np.generic
Names = Name | Iterable[Name]


def as_name(value: object) -> str:
    """A whole number is spelled without a point, as the table reader spells it."""
    if isinstance(value, np.ndarray | np.generic) and not value.ndim:
        value = value.item()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def as_names(values: Names) -> list[str]:
    """A text is one name, and never its letters."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        return [as_name(values)]
    return [as_name(each) for each in values]
