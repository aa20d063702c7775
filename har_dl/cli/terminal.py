"""Results to standard output, messages to standard error. Users' text is never read as markup."""

import json
import logging
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_LEVELS = {logging.WARNING: ("Warning: ", "yellow"), logging.ERROR: ("Error: ", "bold red")}


class MessageHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        message = Text.assemble(_LEVELS.get(record.levelno, ""), _printable(record.getMessage()))
        Console(stderr=True, soft_wrap=True).print(message)


def print_json(content: object) -> None:
    print(json.dumps(content, allow_nan=False))


def print_line(text: str = "", style: str = "") -> None:
    Console(soft_wrap=True).print(Text(_encodable(_printable(text)), style))


def print_table(titles: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, title in enumerate(titles):
        table.add_column(title, justify="left" if position < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(_encodable(_printable(str(cell)))) for cell in row))
    print_line()
    Console(width=None if sys.stdout.isatty() else 160).print(table)


def _printable(text: str) -> str:
    """Without the escape codes with which a label could rewrite the screen."""
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)


def _encodable(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, errors="replace").decode(encoding)
