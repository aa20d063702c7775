"""Text files as people and programs save them: decoding, and matrices of numbers."""

import codecs
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from har_dl.messages import HarError
from har_dl.sources import limits
from har_dl.sources.remarks import Remarks

_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BLOCK_BYTES = 1 << 23
_LOOK_AHEAD_BYTES = 1 << 12


class NotTextError(HarError):
    pass


def opened(path: Path) -> IO[bytes]:
    try:
        return path.open("rb")
    except FileNotFoundError:
        raise HarError(f"The file {path} is missing.") from None
    except OSError as error:
        raise HarError(f"Cannot read {path}: {error.strerror}.") from None


def read_utf8(path: Path) -> bytes:
    """The file's text as UTF-8 with LF line ends, whatever it was saved as."""
    with opened(path) as file:
        return as_utf8(path, file.read())


def as_utf8(path: Path, content: bytes) -> bytes:
    return b"".join(
        utf8_blocks(path, io.BytesIO(content), block_bytes=len(content) + 1, longest_line=len(content) * 4)
    )


def utf8_blocks(
    path: Path,
    file: IO[bytes],
    encoding: str | None = None,
    remarks: Remarks | None = None,
    block_bytes: int = _BLOCK_BYTES,
    longest_line: int = limits.LINE_BYTES,
) -> Iterator[bytes]:
    """Whole lines at a time, as UTF-8 with LF line ends."""
    block, rest = _read_to_a_line_end(file, block_bytes), b""
    encoding = _encoding_of(path, block, encoding)
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    while block or rest:
        following = _read_to_a_line_end(file, block_bytes)
        try:
            block = rest + (decoder.decode(block, not following).encode() if decoder else block)
        except UnicodeError as error:
            raise HarError(f"{path} is truncated or damaged: it is not valid {encoding}.") from error
        # A CR at the very end may be half of a line end.
        cut = (block.rfind(b"\n") + 1 or block.rstrip(b"\r").rfind(b"\r") + 1) if following else len(block)
        block, rest = block[:cut], block[cut:]
        if len(rest) > longest_line:
            raise line_too_long(path, longest_line)
        if block:
            block = with_plain_line_ends(block if decoder else _from_code_page(path, block, remarks))
            if _has_longer_line(block, longest_line):
                raise line_too_long(path, longest_line)
            yield block
        block = following


def _has_longer_line(block: bytes, limit: int) -> bool:
    """It leaps ahead by the limit and looks back for a line end, so it reads almost none of the block."""
    start = 0
    while len(block) - start > limit:
        if not (following := block.rfind(b"\n", start, start + limit + 1) + 1):
            return bool(block[start + limit :].strip(b"\0"))  # zeros are a logger's padding
        start = following
    return False


def _read_to_a_line_end(file: IO[bytes], size: int) -> bytes:
    """Looking ahead for the end spares the block two copies."""
    if file.seekable():
        start = file.tell()
        file.seek(start + size)
        size += len(file.readline(_LOOK_AHEAD_BYTES))
        file.seek(start)
    return file.read(size)


def line_too_long(path: Path, limit: int = limits.LINE_BYTES) -> HarError:
    return HarError(f"{path} has a line of more than {limit:,} bytes. A table has one sample a line.")


def _encoding_of(path: Path, start: bytes, stated: str | None) -> str | None:
    """None stands for UTF-8, or failing that a code page."""
    if marked := next((name for mark, name in _MARKED_ENCODINGS if start.startswith(mark)), None):
        return marked
    if stated:
        try:
            b"".decode(stated), "a".encode(stated)
        except LookupError:
            raise HarError(f"Unknown encoding '{stated}'. Name one such as utf-8, cp1250 or gbk.") from None
        return stated
    sample = start[:4096]
    # A logger that loses power pads its file with zeros.
    if (text := sample.rstrip(b"\0")) and text.count(0) <= len(text) // 1000:
        return None
    if not sample:
        return None
    for encoding, high, low in (
        ("utf-16-le", sample[1::2], sample[::2]),
        ("utf-16-be", sample[::2], sample[1::2]),
    ):
        if high.count(0) > 0.8 * len(high) and 0 not in low:
            return encoding
    raise NotTextError(f"{path} is not a text file. Export the data as CSV in UTF-8.")


def _from_code_page(path: Path, block: bytes, remarks: Remarks | None) -> bytes:
    if block.isascii():
        return block
    try:
        block.decode()
    except UnicodeDecodeError:
        text = block.decode(errors="replace")
        if (len(block) - len(text)) > text.count("\ufffd"):
            if remarks:
                remarks.doubt("has bytes that are not UTF-8, as the rest is. They read as \ufffd.", path.name)
            return text.encode()
        if remarks:
            remarks.doubt(
                "not UTF-8, so read as Windows-1252. If names look wrong, give --encoding.", path.name
            )
        return block.decode("cp1252", errors="replace").encode()
    return block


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
