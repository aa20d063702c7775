"""One look for every figure, with no use of pyplot's global state."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from har_dl.files import StrPath, atomic_path
from har_dl.messages import HarError, listing
from har_dl.reports.fonts import add_fallback_fonts

BLUE, ORANGE, GREY = "#2166ac", "#d95f02", "#8a8f98"

_PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


@contextmanager
def new_figure(width: float, height: float) -> Iterator[Figure]:
    """Draw and save inside the block."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcParams.update(
            {
                # A label such as $5 is text, not a formula.
                "text.parse_math": False,
                "text.usetex": False,
                # The browser draws the letters, in any script.
                "svg.fonttype": "none",
                "font.size": 9,
                "axes.spines.top": False,
                "axes.spines.right": False,
                "legend.frameon": False,
            }
        )
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield Figure(figsize=(width, height), layout="constrained")


def check_picture_path(path: StrPath) -> None:
    if Path(path).suffix.lower() not in _PICTURE_SUFFIXES:
        raise HarError(f"Cannot draw to {path}. End the name with one of: {listing(_PICTURE_SUFFIXES)}.")


def save_figure(figure: Figure, path: StrPath) -> None:
    check_picture_path(path)
    add_fallback_fonts(figure, warn=Path(path).suffix.lower() != ".svg")
    with atomic_path(path) as partial:
        figure.savefig(partial, format=Path(path).suffix[1:].lower(), dpi=130)


def as_data_url(figure: Figure) -> str:
    add_fallback_fonts(figure, warn=False)
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def shortened(text: str, most: int = 28) -> str:
    """Text that fits beside an axis, without the control characters that SVG forbids."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= most else text[: most - 1] + "…"
