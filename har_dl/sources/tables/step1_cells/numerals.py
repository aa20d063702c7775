"""Numbers as people and spreadsheets spell them."""

import re
from collections.abc import Iterable

import polars as pl

from har_dl.sources.names import MISSING

_NO_NUMBER = [*MISSING, "null", "none", "-", "--", "?", "ovf", "#num!", "#div/0!", "#value!"]

_OTHER = {".": ",", ",": "."}
_SPACES = "[ '\u00a0\u202f\u2019]"
NUMBER = re.compile(rf"'?[-+−]?(?:\d|[.,](?=\d)|(?<=\d){_SPACES}(?=\d{{3}}(?!\d)))+\.?(?:[eE][-+−]?\d+)?")


def _proof_of(mark: str) -> str:
    """Matches numbers in which `mark` can only be the decimal mark."""
    own, other = re.escape(mark), re.escape(_OTHER[mark])
    return (
        rf"^[-+]?(?:(?:0?|\d{{4,}}){own}\d+|\d+{own}(?:\d\d?|\d{{4,}})|\d+{own}\d+[eE][-+]?\d+"
        rf"|\d{{1,3}}(?:{other}\d{{3}})+{own}\d+|\d{{1,3}}(?:{other}\d{{3}}){{2,}})(?:[eE][-+]?\d+)?$"
    )


_PROOFS = {mark: _proof_of(mark) for mark in _OTHER}


def _without_spaces(text: pl.Series) -> pl.Series:
    """Those that group thousands, as an apostrophe also may."""
    grouped = text.str.contains(rf"^[-+]?\d{{1,3}}(?:{_SPACES}\d{{3}})+(?:[.,]\d+)?$").fill_null(False)
    return text.str.replace_all(_SPACES, "").zip_with(grouped, text) if grouped.any() else text


class AmbiguousNumberError(ValueError):
    def __init__(self, row: int) -> None:
        self.row = row


class Numerals:
    """One file's way to write numbers. `1,234` follows its own column, or else the rest of the file."""

    def __init__(self, sample: Iterable[str] = (), separator: str = ",", stated: str | None = None) -> None:
        texts = _without_spaces(pl.Series(list(sample), dtype=pl.String))
        proven = [mark for mark, proof in _PROOFS.items() if texts.str.contains(proof).any()]
        self._stated, self._separator = stated, separator
        self.mark = stated or (proven[0] if len(proven) == 1 else None)
        self._marks: dict[int, str] = {}

    def parse(self, text: pl.Series, column: int) -> tuple[pl.Series, pl.Series]:
        """The numbers, null where missing, and which cells hold other text."""
        parsed = text.cast(pl.Float64, strict=False)
        if self.mark == "." and parsed.null_count() == text.null_count():
            return parsed, parsed.is_null() & text.is_not_null()
        text = text.str.replace_many(["−", "\u2013", "∞"], ["-", "-", "inf"]).str.strip_chars("';")
        text = text.set(text.str.to_lowercase().is_in(_NO_NUMBER).fill_null(False), None)
        text = _without_spaces(text)
        mark = self._mark_of(text, column)
        group = re.escape(_OTHER[mark])
        grouped = text.str.contains(rf"^[-+]?[1-9]\d{{0,2}}(?:{group}\d{{3}})+(?:{re.escape(mark)}\d+)?$")
        text = text.str.replace_all(group, "").zip_with(grouped.fill_null(False), text)
        if mark == ",":
            text = text.str.replace_many([".", ","], ["?", "."])
        parsed = text.cast(pl.Float64, strict=False)
        return parsed, parsed.is_null() & text.is_not_null()

    def _mark_of(self, text: pl.Series, column: int) -> str:
        if mark := self._stated or self._marks.get(column):
            return mark
        counts = {mark: text.str.contains(proof).sum() for mark, proof in _PROOFS.items()}
        if any(counts.values()):
            return self._marks.setdefault(column, max(counts, key=counts.__getitem__))
        if self.mark:
            return self.mark
        marked = {mark: text.str.contains(rf"^[-+]?\d+{re.escape(mark)}\d{{3}}$") for mark in _OTHER}
        mark = "," if marked[","].any() else "."
        # Beside 980, a 1.020 is as likely a thousand as one.
        beside_hundreds = text.str.contains(r"^[-+]?\d{3}$").any()
        if marked[mark].any() and (mark == self._separator or (beside_hundreds and self._separator != ",")):
            raise AmbiguousNumberError(int(marked[mark].arg_true()[0]))
        return mark
