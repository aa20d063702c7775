"""GENEActiv's `.bin`: a header of text, then pages that each have a time and 300 samples in hexadecimal."""

import binascii
import datetime
import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from har_dl.data import units
from har_dl.data.zones import offset_in
from har_dl.sources.devices.blocks import Blocks, UnreadableError
from har_dl.sources.text import opened

PAGE_SAMPLES = 300

_PAGE_DIGITS = 12 * PAGE_SAMPLES
_PAGE_START = b"Recorded Data"
_PAGE_TIME = re.compile(rb"Page Time:(\d{4})-(\d\d?)-(\d\d?) (\d\d?):(\d\d):(\d\d)[:.](\d{3})\s*")
_HEADER_BYTES = 1 << 16
_CHUNK_PAGES = 256
_AGAIN = "Extract it from the device again with the GENEActiv software."


def is_geneactiv(path: Path) -> bool:
    """Many other files end in .bin."""
    with opened(path) as file:
        return bool(re.search(rb"Device Identity|Device Type:\s*GENEActiv", file.read(256)))


def read(path: Path) -> Blocks:
    with opened(path) as file:
        header = file.read(_HEADER_BYTES).partition(_PAGE_START)[0].decode("latin-1").replace("\0", " ")
        lines = (line.partition(":") for line in header.splitlines())
        facts = {name.strip(): text.strip() for name, _, text in lines}
        rate = _number(path, facts, "Measurement Frequency", 1, 1000)
        gains = np.array([_number(path, facts, f"{axis} gain", 1, math.inf) for axis in "xyz"])
        zeros = np.array([_number(path, facts, f"{axis} offset", -math.inf, math.inf) for axis in "xyz"])
        values = np.empty((path.stat().st_size // _PAGE_DIGITS * PAGE_SAMPLES, 3), np.float32)
        starts: list[float] = []
        damaged, pages = 0, _pages(file)
        file.seek(len(header))
        while chunk := list(islice(pages, _CHUNK_PAGES)):
            intact = [page for page in chunk if page]
            counts = _counts(b"".join(samples for _, samples in intact))
            first = len(starts) * PAGE_SAMPLES
            values[first : first + len(counts)] = (counts * 100.0 - zeros) * (units.STANDARD_GRAVITY / gains)
            starts += [start for start, _ in intact]
            damaged += len(chunk) - len(intact)
    if not starts:
        raise UnreadableError(path, f"holds no samples: it has no intact page. {_AGAIN}")
    promised = re.fullmatch(r"[0-9]{1,9}", facts.get("Number of Pages", ""))
    return Blocks(
        {units.ACCELERATION: values[: len(starts) * PAGE_SAMPLES]},
        np.array(starts),
        np.full(len(starts), PAGE_SAMPLES),
        rate,
        offset_in(facts.get("Time Zone", "")),
        damaged=max(damaged, int(promised[0]) - len(starts) if promised else 0),
    )


def _number(path: Path, facts: dict[str, str], name: str, least: float, most: float) -> float:
    found = re.fullmatch(r"(-?[0-9]{1,9}(?:[.,][0-9]+)?) *(?:Hz)?", facts.get(name, ""))
    if not found or not least <= (number := float(found[1].replace(",", "."))) <= most:
        raise UnreadableError(path, f"has no valid '{name}' in its header. {_AGAIN}")
    return number


def _pages(file: IO[bytes]) -> Iterator[tuple[float, bytes] | None]:
    """Each page's time and samples, or None for a damaged page."""
    start, begun = None, False
    while line := file.readline(2 * _PAGE_DIGITS):
        if line.startswith(_PAGE_START):
            if begun:
                yield None
            start, begun = None, True
        elif found := _PAGE_TIME.fullmatch(line):
            start, begun = _seconds(found), True
        elif len(digits := line.strip()) == _PAGE_DIGITS:
            try:
                yield None if start is None else (start, binascii.unhexlify(digits))
            except binascii.Error:
                yield None
            start, begun = None, False
    if begun:
        yield None


def _seconds(stamp: re.Match[bytes]) -> float | None:
    year, month, day, hour, minute, second, milliseconds = map(int, stamp.groups())
    try:
        moment = datetime.datetime(year, month, day, hour, minute, second, tzinfo=datetime.UTC)
    except ValueError:
        return None
    return moment.timestamp() + milliseconds / 1000 if 2000 <= year < 2100 else None


def _counts(samples: bytes) -> NDArray[np.int16]:
    """A sample is three signed numbers of twelve bits, and twelve more for the light and the button."""
    words = np.frombuffer(samples, ">u2").reshape(-1, 3)
    first, second, third = words.T
    high = np.stack([first, first << 12 | second >> 4, second << 8 | third >> 8], axis=1, dtype=np.uint16)
    return high.view(np.int16) >> 4
