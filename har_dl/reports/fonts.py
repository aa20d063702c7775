"""Installed fonts for the letters that matplotlib's own lacks, such as Chinese, Japanese and Korean."""

import functools
from contextlib import suppress
from pathlib import Path

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FaceFlags, FT2Font
from matplotlib.text import Text

from har_dl.messages import log

_told: set[str] = set()


def add_fallback_fonts(figure: Figure, warn: bool) -> None:
    """An SVG needs no warning, because its viewer draws the letters with fonts of its own."""
    for axes in figure.axes:
        # Tick labels have no text until they are asked for.
        axes.get_xticklabels()
        axes.get_yticklabels()
    texts = figure.findobj(Text)
    letters = frozenset(letter for text in texts for letter in text.get_text() if not letter.isascii())
    if not letters:
        return
    families, lacking = _fonts_for(letters)
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if warn and not lacking <= _told:
        _told.update(lacking)
        log.warning(
            f"No installed font has the letters '{''.join(sorted(lacking)[:12])}', so the plot shows boxes. "
            "Install one that does, such as Noto Sans CJK, or draw to an .svg file and open it in a browser."
        )


@functools.cache
def _fonts_for(letters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """The families to fall back on, and the letters that none has."""
    lacking = letters - _letters_in(font_manager.findfont(font_manager.FontProperties()), letters)
    families = []
    # From the disk, because matplotlib's own list misses fonts that were installed after it first ran.
    offers = {path: _letters_in(path, lacking) for path in font_manager.findSystemFonts()} if lacking else {}
    while offers:
        best = min(offers, key=lambda path: (-len(offers[path] & lacking), "sans" not in path.lower(), path))
        if not (found := offers.pop(best) & lacking):
            break
        with suppress(OSError, RuntimeError):
            font_manager.fontManager.addfont(best)
            families.append(FT2Font(best).family_name)
            lacking -= found
    return tuple(families), lacking


def _letters_in(path: str, letters: frozenset[str]) -> frozenset[str]:
    try:
        font = FT2Font(str(path))
    except (OSError, RuntimeError):
        return frozenset()
    # A font of last resort has a box for every letter, and one of bitmaps cannot be drawn at our size.
    if "lastresort" in Path(path).name.lower() or FaceFlags.SCALABLE not in font.face_flags:
        return frozenset()
    return frozenset(letter for letter in letters if font.get_char_index(ord(letter)))
