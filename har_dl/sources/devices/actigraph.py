"""ActiGraph's `.gt3x`: a zip of `info.txt` and either `log.bin` or, in the old layout, `activity.bin`."""

import json
import re
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from har_dl.data import units
from har_dl.data.zones import offset_in
from har_dl.messages import counted
from har_dl.sources.archives import Allowance
from har_dl.sources.devices import actigraph_log
from har_dl.sources.devices.blocks import Blocks, UnreadableError, Values
from har_dl.sources.text import opened

# Dates are .NET ticks: tenths of a microsecond since the year 1.
TICKS_PER_SECOND, SECONDS_BEFORE_1970 = 10_000_000, 62_135_596_800

_MEMBERS = ("info.txt", "log.bin", "activity.bin", "calibration.json")
# By the start of the serial number, for files that state no scale.
_COUNTS_PER_G = {"NEO": 341.0, "CLE": 341.0, "MRA": 341.0, "MOS": 256.0, "TAS": 256.0}
_CHUNK_SAMPLES = 1 << 18
# A sleeping device still notes its battery's voltage this often.
_QUIET_SECONDS = 60
_AGAIN = "Download it from the device again with ActiLife."
_EXPORT = "In ActiLife, export it as raw CSV."


def read(path: Path) -> Blocks:
    members, altered = _members(path)
    if "info.txt" not in members or not members.keys() & {"log.bin", "activity.bin"}:
        raise UnreadableError(path, f"lacks the info.txt or the log.bin of an ActiGraph file. {_AGAIN}")
    lines = (line.partition(":") for line in members["info.txt"].decode("utf-8-sig", "replace").splitlines())
    info = {name.strip(): text.strip() for name, _, text in lines}
    if not 1 <= (rate := int(_number(info, "Sample Rate"))) <= 10_000:
        raise UnreadableError(path, f"has no valid 'Sample Rate' in its info.txt. {_AGAIN}")
    offset = offset_in(re.sub(r"^\+?(?=\d)", "+", info.get("TimeZone", "")).removesuffix(":00"))
    if "log.bin" not in members:
        return _read_old_layout(path, members["activity.bin"], info, rate, offset)
    log = actigraph_log.scan(members["log.bin"], rate, altered)
    if altered and not log.damaged:
        raise UnreadableError(path, f"is damaged: its log.bin fails the zip's checksum. {_AGAIN}")
    if not log.seconds:
        cause = f"none is intact. {_AGAIN}" if log.damaged else "the device stored no raw acceleration."
        raise UnreadableError(path, f"holds no samples: {cause}")
    seconds = np.array(log.seconds)
    starts, counts = seconds[:, 1].astype(np.float64), seconds[:, 3]
    end = min(_date(info, "Last Sample Time") or log.last_stamp, log.last_stamp + _QUIET_SECONDS)
    if ends_asleep := log.ends_asleep and end > log.seconds[-1][1] + 1:
        # A gap needs a far side, so one missing sample marks where the recording ended.
        starts, counts = np.append(starts, end - 1 / rate), np.append(counts, 1)
    values = np.full((counts.sum(), 3), np.nan, np.float32)
    actigraph_log.fill(values, members["log.bin"], seconds)
    zeros, matrix = _calibration(path, members.get("calibration.json"), rate) or (
        np.zeros(3),
        np.eye(3) / _counts_per_g(path, info, log.counts_per_g),
    )
    for at in range(0, len(values), _CHUNK_SAMPLES):
        chunk = values[at : at + _CHUNK_SAMPLES]
        chunk[:] = (chunk - zeros) @ (matrix * units.STANDARD_GRAVITY)
    return Blocks(
        {units.ACCELERATION: values}, starts, counts, rate, offset, log.damaged, _notes(log, ends_asleep)
    )


def _notes(log: actigraph_log.Log, ends_asleep: bool) -> tuple[str, ...]:
    slept = (
        f"the device fell asleep {counted(log.sleeps, 'time')}. It measures nothing then, so that is a gap."
    )
    imu = "the samples of its IMU are not read. For those, export the IMU's CSV in ActiLife."
    end = "it ends asleep, so one missing sample marks the end of the recording."
    return (slept,) * bool(log.sleeps) + (end,) * ends_asleep + (imu,) * log.has_imu


def _members(path: Path) -> tuple[dict[str, bytes], bool]:
    """And whether the log fails the zip's checksum. Its records have their own, which tell the good ones."""
    members, altered = {}, False
    try:
        with opened(path) as file, zipfile.ZipFile(file) as archive:
            entries = [entry for entry in archive.infolist() if entry.filename in _MEMBERS]
            Allowance(path).check(sum(entry.file_size for entry in entries))
            for entry in entries:
                checksum = entry.CRC
                # In a compressed log, one bad byte spoils all that follows.
                if salvaged := entry.filename == "log.bin" and entry.compress_type == zipfile.ZIP_STORED:
                    del entry.CRC
                members[entry.filename] = archive.read(entry)
                altered |= salvaged and zlib.crc32(members[entry.filename]) != checksum
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise UnreadableError(path, f"is truncated or damaged ({str(error)[:80]}). {_AGAIN}") from None
    return members, altered


def _number(info: Mapping[str, str], name: str) -> float:
    """0 if there is none."""
    text = info.get(name, "")
    return float(text.replace(",", ".")) if re.fullmatch(r"[0-9]{1,9}([.,][0-9]+)?", text) else 0.0


def _date(info: Mapping[str, str], name: str) -> float | None:
    if not re.fullmatch(r"6[0-9]{17}", ticks := info.get(name, "")):
        return None
    return (int(ticks) - SECONDS_BEFORE_1970 * TICKS_PER_SECOND) / TICKS_PER_SECOND


def _counts_per_g(path: Path, info: Mapping[str, str], logged: float | None) -> float:
    scale = (
        _number(info, "Acceleration Scale") or logged or _COUNTS_PER_G.get(info.get("Serial Number", "")[:3])
    )
    if not scale or scale < 1:
        raise UnreadableError(path, f"does not say how many counts make one g. {_EXPORT}")
    return scale


def _calibration(
    path: Path, text: bytes | None, rate: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]] | None:
    """The counts at 0 g and the matrix from counts to g, if the device has not applied them itself."""
    try:
        facts = json.loads(text or "{}")
        if facts.get("isCalibrated", True):
            return None
        if facts["calibrationMethod"] == 2:
            zeros = np.array([float(facts[f"offset{axis}_{rate}"]) for axis in "XYZ"])
            pairs = [["".join(sorted(row + column)) for column in "XYZ"] for row in "XYZ"]
            # Hundredths of a count for each g. Those across two axes are relative to 250 counts.
            stated = np.array([[float(facts[f"sensitivity{pair}_{rate}"]) for pair in row] for row in pairs])
            with np.errstate(all="ignore"):
                matrix = np.where(np.eye(3), 100 / stated, 1 / (stated / 100 + 250) - 1 / 250)
            if np.isfinite(matrix + zeros).all():
                return zeros, matrix
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        pass
    raise UnreadableError(
        path, f"holds raw counts, and its calibration.json is of an unknown kind. {_EXPORT}"
    )


def _read_old_layout(
    path: Path, content: bytes, info: Mapping[str, str], rate: int, offset: int | None
) -> Blocks:
    """One unbroken run of samples, each y, x and z in twelve bits."""
    if (start := _date(info, "Start Date")) is None:
        raise UnreadableError(path, f"has no valid 'Start Date' in its info.txt. {_AGAIN}")
    values: Values = np.empty((len(content) * 2 // 9, 3), np.float32)
    if not len(values):
        raise UnreadableError(path, "holds no samples: its activity.bin is empty.")
    scale, packed = _counts_per_g(path, info, None), np.frombuffer(content, np.uint8)
    for at in range(0, len(values), _CHUNK_SAMPLES):
        chunk = values[at : at + _CHUNK_SAMPLES]
        rows = packed[None, at * 9 // 2 : (at + _CHUNK_SAMPLES) * 9 // 2]
        counts = actigraph_log.twelve_bits(rows, len(chunk)).reshape(-1, 3)[:, [1, 0, 2]]
        # ActiGraph's description of this layout rounds to a thousandth of g.
        chunk[:] = np.round(counts / scale, 3) * units.STANDARD_GRAVITY
    return Blocks({units.ACCELERATION: values}, np.array([start]), np.array([len(values)]), rate, offset, 0)
