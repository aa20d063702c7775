"""A cut or altered device file gives the right values, with what was lost counted, or a clear error."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import har_dl
from har_dl import HarError
from tests import wearables as made
from tests.wearables import START, G, counts

RAW = counts(1200)
LOG = made.activity(RAW[:240])
FILES = {
    "a.cwa": made.cwa(RAW),
    "a.bin": made.geneactiv(RAW, zone=""),
    "a.gt3x": made.gt3x({"log.bin": LOG}, {"TimeZone": ""}),
    "deflated.gt3x": made.gt3x({"log.bin": LOG}, {"TimeZone": ""}, zipfile.ZIP_DEFLATED),
    "old.gt3x": made.gt3x({"activity.bin": made.twelve_bits(RAW[:240, [1, 0, 2]])}, {"TimeZone": ""}),
}
VALUES = {
    "a.cwa": RAW / 256 * G,
    "a.bin": (RAW * 100 - made.ZEROS) / made.GAINS * G,
    "a.gt3x": RAW[:240] / 256 * G,
    "deflated.gt3x": RAW[:240] / 256 * G,
    "old.gt3x": np.round(RAW[:240] / 256, 3) * G,
}


def read(name, content):
    Path(name).write_bytes(content)
    return har_dl.read(name)


def altered(content, at, mask=0x80):
    return content[:at] + bytes([content[at] ^ mask]) + content[at + 1 :]


def rows_read(name, dataset):
    """Which of the written samples were read. Each must have its own value and its own time."""
    (recording,) = dataset.recordings
    acc = recording.streams["acc"]
    rows = (acc.times - START) * acc.rate
    assert_allclose(rows, rows.round(), atol=0.01)
    assert_allclose(acc.values, VALUES[name][rows.round().astype(int)], rtol=1e-6)
    return rows.round().astype(int).tolist()


def check(name, content, may_end_unnoticed=False):
    try:
        dataset = read(name, content)
    except HarError as error:
        assert name in str(error)
        assert len(str(error)) < 300
        return
    whole = len(rows_read(name, dataset)) == len(VALUES[name])
    assert whole or may_end_unnoticed or "skipped" in dataset.warnings[0]


@pytest.mark.parametrize("name", FILES)
@given(data=st.data())
def test_a_cut_file(name, data):
    size = data.draw(st.integers(0, len(FILES[name])))
    # A .cwa does not say how many blocks it has.
    check(name, FILES[name][:size], may_end_unnoticed=name == "a.cwa" and size % 512 == 0)


@pytest.mark.parametrize("name", FILES)
@given(data=st.data())
def test_an_altered_byte(name, data):
    # GENEActiv has no checksum, so one digit in place of another cannot be told.
    mask = data.draw(st.integers(128 if name == "a.bin" else 1, 255))
    check(name, altered(FILES[name], data.draw(st.integers(0, len(FILES[name]) - 1)), mask))


@pytest.mark.parametrize("name", ["a.cwa", "a.bin", "a.gt3x"])
@given(data=st.data())
def test_a_stretch_that_was_erased(name, data):
    at, size = data.draw(st.integers(0, len(FILES[name]) - 600)), data.draw(st.integers(1, 600))
    filler = data.draw(st.sampled_from([b"\0", b"\xff"]))
    check(name, FILES[name][:at] + filler * size + FILES[name][at + size :])


@pytest.mark.parametrize(
    ("name", "at", "lost", "share"),
    [
        ("a.cwa", 1024 + 100, range(120), "1 of 10 blocks"),
        ("a.cwa", 1024 + 3 * 512 + 14, range(360, 480), "1 of 10 blocks"),
        ("a.bin", FILES["a.bin"].index(b"Number:1") + 200, range(300, 600), "1 of 4 blocks"),
        ("a.gt3x", FILES["a.gt3x"].index(LOG) + 2 * 189 + 6, range(60, 90), "1 of 8 blocks"),
    ],
)
def test_only_the_damaged_block_is_lost(name, at, lost, share):
    dataset = read(name, altered(FILES[name], at))
    assert rows_read(name, dataset) == [row for row in range(len(VALUES[name])) if row not in lost]
    assert f"skipped {share}" in dataset.warnings[0]


@pytest.mark.parametrize("year", [b"2014", b"2034", b"9024"])
def test_a_page_with_a_stray_time_is_skipped(year):
    dataset = read("a.bin", FILES["a.bin"].replace(b"2024-03-04 08:00:03", year + b"-03-04 08:00:03"))
    assert rows_read("a.bin", dataset) == [*range(300), *range(600, 1200)]
    assert "skipped 1 of 4" in dataset.warnings[0]


def test_a_second_that_was_logged_twice_is_read_once():
    dataset = read("a.gt3x", made.gt3x({"log.bin": LOG[:378] + LOG[189:]}, {"TimeZone": ""}))
    assert rows_read("a.gt3x", dataset) == list(range(240))


def test_a_clock_that_is_set_back_starts_a_recording():
    dataset = read("a.cwa", FILES["a.cwa"] + made.cwa(RAW[:360], start=START - 60)[1024:])
    streams = [each.streams["acc"] for each in dataset.recordings]
    assert [(len(each), round(each.start - START, 2)) for each in streams] == [(1200, 0), (360, -60)]
    assert "jumps back" in dataset.warnings[0]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.cwa", made.cwa_header(), "ends after its header"),
        ("a.cwa", made.cwa_header() + bytes(1024), "none of its 2 blocks"),
        ("a.cwa", made.cwa(RAW[:80], layout=0x92), "unknown way"),
        ("a.bin", made.geneactiv(RAW[:0]), "no intact page"),
        ("a.bin", FILES["a.bin"].replace(b"y gain:25100", b"y gain:0"), "'y gain'"),
        ("a.bin", b"\0\1\2\3", "device's binary format"),
        ("a.gt3x", made.gt3x({"log.bin": made.record(2, 0, b"\x10\x10")}), "stored no raw acceleration"),
        ("a.gt3x", made.gt3x({"activity.bin": b""}), "is empty"),
        ("a.gt3x", made.gt3x({}), "lacks"),
        ("a.gt3x", made.gt3x({"log.bin": LOG}, {"Serial Number": "NEW1"}), "counts make one g"),
        ("a.gt3x", made.gt3x({"log.bin": LOG}, {"Sample Rate": 0}), "Sample Rate"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_file_with_no_samples_is_refused_alone_and_named_among_others(name, content, cause):
    with pytest.raises(HarError, match=cause):
        read(name, content)
    Path("good.cwa").write_bytes(FILES["a.cwa"])
    dataset = har_dl.read(".")
    assert [each.name for each in dataset.recordings] == ["good"]
    assert name in dataset.warnings[0]
    assert cause in dataset.warnings[0]


def test_an_erased_stretch_that_a_records_checksum_misses():
    start = FILES["a.gt3x"].index(LOG) + 185
    dataset = read("a.gt3x", FILES["a.gt3x"][:start] + bytes(5) + FILES["a.gt3x"][start + 5 :])
    assert np.bitwise_xor.reduce(list(LOG[:185])) == 0xFF
    assert rows_read("a.gt3x", dataset) == list(range(60, 240))
    assert "skipped 2 of 8" in dataset.warnings[0]


@pytest.mark.parametrize("side", ["Worn on the wrist.\n", "subject,weight,score\nana,61,2\nben,80,3\n"])
def test_a_side_file_does_not_hide_why_the_only_device_file_is_refused(side):
    Path("a.cwa").write_bytes(made.cwa_header())
    Path("notes.txt").write_text(side)
    with pytest.raises(HarError, match="ends after its header"):
        har_dl.read(".")
