"""Text files as people and programs save them: decoding, and matrices of numbers."""

import codecs
import io
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from har_dl.messages import HarError

_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_utf8(path: Path, notes: list[str] | None = None) -> bytes:
    """The file's text as UTF-8 with LF line ends, whatever it was saved as."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise HarError(f"The file {path} is missing.") from None
    except OSError as error:
        raise HarError(f"Cannot read {path}: {error.strerror}.") from None
    return as_utf8(path, content, notes)


def as_utf8(path: Path, content: bytes, notes: list[str] | None = None) -> bytes:
    encoding = next((name for mark, name in _MARKED_ENCODINGS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:4096]:
        raise HarError(f"{path} is not a text file. Export the data as CSV in UTF-8.")
    if encoding or not content.isascii():
        try:
            content = content.decode(encoding or "utf-8").encode()
        except UnicodeDecodeError as error:
            if encoding:
                raise HarError(f"{path} is truncated or damaged: it is not valid {encoding}.") from error
            content = content.decode("cp1252", errors="replace").encode()
            if notes is not None:
                notes.append(f"{path.name} is not UTF-8 and was read as Windows-1252.")
    return with_plain_line_ends(content)


def is_marked(start: bytes) -> bool:
    return any(start.startswith(mark) for mark, _ in _MARKED_ENCODINGS)


def with_plain_line_ends(content: bytes) -> bytes:
    if b"\r" not in content:
        return content
    return content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def read_matrix(path: Path, columns: int, doubts: list[str]) -> NDArray[np.float32]:
    """A headerless file of `columns` numbers a line, separated by spaces."""
    content = read_utf8(path)
    if not content.strip():
        raise HarError(f"{path} is empty. Unpack or download the data set again.")
    try:
        with warnings.catch_warnings(action="ignore"):
            matrix = np.loadtxt(io.BytesIO(content), dtype=np.float32, ndmin=2, comments=None)
    except ValueError:
        raise _bad_line(path, content, columns) from None
    if matrix.shape[1] != columns:
        raise _bad_line(path, content, columns)
    if not content.endswith(b"\n"):
        doubts.append(f"{path.name} does not end with a line break, so its last number may be cut short.")
    return matrix


def read_integers(path: Path, columns: int, doubts: list[str]) -> NDArray[np.int64]:
    matrix = read_matrix(path, columns, doubts)
    if len(broken := np.flatnonzero(~(np.isfinite(matrix) & (matrix == matrix.round())).all(axis=1))):
        raise HarError(f"{path}, line {broken[0] + 1}: expected whole numbers.")
    return matrix.astype(np.int64)


def read_activity_names(path: Path) -> dict[int, str]:
    """Lines of a number and a name."""
    names = {}
    for number, line in enumerate(read_utf8(path).decode().splitlines(), start=1):
        if fields := line.split(maxsplit=1):
            if len(fields) != 2 or not fields[0].isdecimal():
                raise HarError(f"{path}, line {number}: expected a number and an activity's name.")
            names[int(fields[0])] = fields[1].strip()
    return names


def _bad_line(path: Path, content: bytes, columns: int) -> HarError:
    advice = "The file is truncated or damaged; unpack or download the data set again."
    for number, line in enumerate(content.decode().splitlines(), start=1):
        fields = line.split()
        if fields and len(fields) != columns:
            return HarError(
                f"{path}, line {number}: expected {columns} numbers, found {len(fields)}. {advice}"
            )
        for field in fields:
            try:
                float(field)
            except ValueError:
                return HarError(f"{path}, line {number}: '{field[:40]}' is not a number. {advice}")
    return HarError(f"{path} is not a table of numbers. {advice}")
