"""How much input is taken. Each limit lies far above real use, and is checked before the memory is spent."""

COLUMNS = 4096
LINE_BYTES = 1 << 20
ARCHIVE_FILES = 200_000
ARCHIVE_DEPTH = 3
SHEET_CELLS = 50_000_000

_UNPACKED_BYTES = 1 << 30
# Sensor text shrinks 3 to 20 times, and a run of one byte 1,000 times.
_UNPACKED_RATIO = 200


def unpacked_bytes(packed_bytes: int) -> int:
    return max(_UNPACKED_BYTES, _UNPACKED_RATIO * packed_bytes)
