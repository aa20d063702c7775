"""Where a file lies, and what a pattern such as `{subject}/{label}_*.csv` reads from that."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from har_dl.messages import HarError, listing, unknown

FIELDS = ("subject", "label", "recording", "placement", "sensor")

_SUFFIXES = re.compile(
    r"(?i)(\.(csv|tsv|txt|dat|log|xls[xm]?|ods|parquet|pq|npz|ts|json|cwa|bin|gt3x|zip|tar|t?gz|xz|bz2))+$"
)
_NEXT_WORD = re.compile(r"[_ -][^\W\d_]*")
_TOKEN = re.compile(r"\{([^{}]*)\}|(\*\*/?)|(\*)|([?#])|(.)", re.DOTALL)


@dataclass(frozen=True)
class Origin:
    """`names` lead from `source`, which the user named, to the table: folders, archives, file and sheet.

    With no `names`, the source is the file itself.
    """

    source: Path
    names: tuple[str, ...] = ()
    fields: Mapping[str, str] = field(default_factory=dict)

    @property
    def shown(self) -> str:
        return "/".join(self.names) or self.source.name

    @property
    def parts(self) -> list[str]:
        """Without suffixes, and from the source's own name on."""
        return [stem_of(name) for name in (self.source.absolute().name, *self.names)]

    def inside(self, *names: str) -> "Origin":
        return replace(self, names=(*self.names, *names))


def stem_of(name: str) -> str:
    return _SUFFIXES.sub("", name) or name


class Pattern:
    """A field takes the fewest letters. `*` stays within a name, `**` crosses folders, `#` is a number."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._after_labels: dict[str, set[str]] = {}
        expression, seen = "", set()
        plain = unicodedata.normalize("NFC", text).replace("\\", "/").removeprefix("./").strip("/")
        for name, deep, star, one, letter in _TOKEN.findall(plain):
            if name and name not in FIELDS:
                raise unknown("field in --pattern", name, FIELDS)
            if letter in ("{", "}") or not (name or deep or star or one or letter):
                raise HarError(
                    f"--pattern '{text}' has a stray brace. Write it as in '{{subject}}/{{label}}_*.csv'."
                )
            if name:
                expression += f"(?P={name})" if name in seen else f"(?P<{name}>[^/]+?)"
                seen.add(name)
            else:
                wild = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]", "#": r"(?:\d+|#)"}
                expression += wild.get(deep or star or one, re.escape(letter))
        self._expression, self._depth = re.compile(expression, re.IGNORECASE), plain.count("/") + 1

    def read(self, origin: Origin) -> Origin | None:
        for path in self._paths(origin):
            if found := self._expression.fullmatch(unicodedata.normalize("NFC", path)):
                if "label" in found.groupdict() and (
                    rest := _NEXT_WORD.match(found.string, found.end("label"))
                ):
                    self._after_labels.setdefault(found["label"], set()).add(rest[0])
                return replace(origin, fields={key: text.strip() for key, text in found.groupdict().items()})
        return None

    def doubts(self) -> list[str]:
        """Where most labels are followed by a number, those followed by words were probably cut short."""
        wordy = {
            label: rests for label, rests in self._after_labels.items() if all(each[1:] for each in rests)
        }
        if not wordy or len(wordy) == len(self._after_labels):
            return []
        names = listing(sorted(label + rest for label, rests in wordy.items() for rest in rests))
        return [
            f"--pattern reads {names} as label {listing(wordy)}. If the whole is the label, "
            "end it at the number, as in '{label}_#*'."
        ]

    def _paths(self, origin: Origin) -> Iterator[str]:
        """From the source down, then the file's name, then from above. A folder stands for its files."""
        names, above = list(origin.names), origin.source.absolute().parts[1:]
        if names and re.search(r"(?i)\.json(\.gz)?$", [origin.source.name, *names][-2]):
            names.pop()  # a sensor in a JSON file is no part of the path that the user sees
        starts = [names, names[-1:] * (self._depth == 1)]
        starts += [
            [*above[-count:], *names]
            for count in range(1, self._depth + 1)
            if count == 1 or not origin.source.is_dir()
        ]
        for path in starts:
            for end in range(len(path), 0, -1):
                yield "/".join(map(stem_of, path[:end]))
                yield "/".join([*map(stem_of, path[: end - 1]), re.sub(r"(?i)\.gz$", "", path[end - 1])])
                yield "/".join(path[:end])
