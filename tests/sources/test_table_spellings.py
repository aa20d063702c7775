"""Dates, numbers and kinds of file, against the standard library's own formatting."""

import datetime
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import har_dl
from har_dl import HarError
from har_dl.sources import limits
from har_dl.sources.text import utf8_blocks
from tests.sources.test_tables import only_stream, read_text

SPELLINGS = [
    "%Y-%m-%d %H:%M:%S.%f",
    "%Y-%m-%dT%H:%M:%S.%f%z",
    "%Y-%m-%d %H:%M:%S.%f %z",
    "%Y/%m/%d %H:%M:%S,%f",
    "%Y%m%dT%H%M%S.%f",
    "%Y%m%d_%H%M%S%f",
    "%Y-%m-%dT%H.%M.%S.%f",
    "%d.%m.%Y %H:%M:%S.%f",
    "%d/%m/%Y %H:%M:%S.%f",
    "%m/%d/%Y %I:%M:%S.%f %p",
    "%m-%d-%y %H:%M:%S.%f",
    "%d-%b-%Y %H:%M:%S.%f",
    "%A, %B %d, %Y %I:%M:%S.%f %p",
    "%a %b %d %H:%M:%S.%f UTC %Y",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
@settings(max_examples=15)
@given(
    start=st.datetimes(datetime.datetime(2001, 1, 1), datetime.datetime(2060, 1, 1)), hours=st.integers(-9, 9)
)
def test_a_date_gives_its_unix_time(spelling, start, hours):
    zone = datetime.timezone(datetime.timedelta(hours=hours if "%z" in spelling else 0))
    moments = [start.replace(tzinfo=zone) + datetime.timedelta(seconds=n / 4) for n in range(5)]
    order = "month-first" if spelling.startswith("%m") else "day-first"
    rows = (f"{each:{spelling}};0;0;1" for each in moments)
    times = only_stream(read_text("time;x;y;z", *rows, dates=order)).times
    np.testing.assert_allclose(times, [each.timestamp() for each in moments], rtol=0, atol=1e-6)


@pytest.mark.parametrize("start", ["13:45:57", "13:59:57"])
def test_a_time_of_day_without_colons_has_no_gap_at_the_minute(start):
    first = datetime.datetime.strptime(start, "%H:%M:%S")
    moments = [first + datetime.timedelta(seconds=n / 50) for n in range(400)]
    rows = [f"{each:%H%M%S.%f},0,0,1" for each in moments]
    midnight = first.replace(hour=0, minute=0, second=0)
    expected = [(each - midnight).total_seconds() for each in moments]
    np.testing.assert_allclose(only_stream(read_text("time,x,y,z", *rows)).times, expected, rtol=0, atol=1e-6)
    assert only_stream(read_text("time,x,y,z", *rows, time_unit="s")).start == float(f"{first:%H%M%S}")


def test_day_and_month_are_told_by_any_row_or_file_or_else_refused(tmp_path):
    def rows(date):
        return [f"{date} 10:00:{n / 10:04.1f},0,0,1" for n in range(400)]

    with pytest.raises(HarError, match=r"line 2.*dates="):
        read_text("time,x,y,z", *rows("01/02/2024"))
    february = datetime.datetime(2024, 2, 1, 10, tzinfo=datetime.UTC).timestamp()
    assert only_stream(read_text("time,x,y,z", *rows("01/02/2024"), *rows("13/02/2024"))).start == february
    Path("a.csv").write_text("\n".join(["time,x,y,z", *rows("01/02/2024")]))
    assert har_dl.read(tmp_path).recording("a").streams["acc"].start == february


def test_local_times_take_a_zone_and_times_of_day_pass_midnight():
    rows = [f"2024-07-01,12:00:0{n}.0,0,0,1" for n in range(5)]
    noon = datetime.datetime(2024, 7, 1, 10, tzinfo=datetime.UTC).timestamp()
    assert only_stream(read_text("date,time,x,y,z", *rows, timezone="Europe/Berlin")).start == noon
    night = [f"{time},0,0,1" for time in ("23:59:59:0", "23:59:59:500", "00:00:00:0", "00:00:00:500")]
    assert np.diff(only_stream(read_text("time,x,y,z", *night)).times).tolist() == [0.5] * 3


@given(
    values=st.lists(st.floats(-5e6, 5e6).map(lambda value: round(value, 2)), min_size=3, max_size=3),
    marks=st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]),
)
def test_thousands_and_decimal_marks_are_told_apart(values, marks):
    def spelled(number, form):
        return f"{number:{form}}".translate(str.maketrans(",.", marks))

    rows = [
        ";".join([spelled(980 + 20 * n, ",d"), *(spelled(each, ",.2f") for each in values)]) for n in range(4)
    ]
    stream = only_stream(read_text("time (ms);p_x;p_y;p_z", *rows, units={"p": "m/s2"}))
    np.testing.assert_array_equal(stream.values[-1], np.float32(values))
    assert stream.rate == 50


def test_a_number_that_may_be_thousands_is_refused():
    lines = ["time (ms);ax (mg);ay (mg);az (mg)", "0;5;7;980", "20;5;7;1,020"]
    with pytest.raises(HarError, match=r"line 3.*decimal="):
        read_text(*lines)
    assert only_stream(read_text(*lines, decimal="point")).values[1, 2] == pytest.approx(10.0, abs=0.01)


@given(
    lines=st.lists(st.text("aé1,", max_size=9), max_size=9),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-16", "utf-8-sig"]),
    size=st.integers(4, 30),
)
def test_blocks_end_at_lines_whatever_their_size(lines, end, encoding, size):
    content = "".join(line + end for line in lines).encode(encoding)
    file = type("Pipe", (io.BytesIO,), {"seekable": lambda self: size % 2})(content)
    blocks = list(utf8_blocks(Path("t"), file, block_bytes=size))
    assert b"".join(blocks).decode() == "".join(line + "\n" for line in lines)
    assert all(block.endswith(b"\n") for block in blocks)


def test_a_file_of_several_blocks_equals_its_frame_and_names_a_late_fault():
    count = 300_000
    values = np.random.default_rng(0).normal(5, 1, (count, 3)).astype(np.float32)
    frame = pl.DataFrame({"subject": np.arange(count) // 200_000, "time": np.arange(count) / 50})
    frame.hstack(pl.DataFrame(values, ["ax", "ay", "az"])).write_csv("t.csv")
    assert Path("t.csv").stat().st_size > 1 << 23
    parts = [each.streams["acc"].values for each in har_dl.read("t.csv").recordings]
    np.testing.assert_array_equal(np.concatenate(parts), values)
    with Path("t.csv").open("a") as file:
        file.write("1,7000,1,oops,1\n")
    with pytest.raises(HarError, match=f"line {count + 2}, column 'ay'"):
        har_dl.read("t.csv")


def frame():
    moments = pd.date_range("2024-01-31 13:45", periods=50, freq="20ms")
    return pd.DataFrame(
        {"time": moments, "subject": 7, "label": "walk", "ax": np.arange(50) / 8, "ay": 0.125, "az": 9.5}
    )


def as_workbook():
    with pd.ExcelWriter("t.xlsx") as book:
        pd.DataFrame({"About": ["A test"]}).to_excel(book, sheet_name="Notes")
        frame().to_excel(book, sheet_name="Data", startrow=3, startcol=1)
        book.sheets["Data"]["A1"] = "My recording"
    return "t.xlsx"


def as_polars():
    return pl.DataFrame(frame().to_dict("list"))


def as_parquet():
    as_polars().write_parquet("t[1].parquet")
    return "t[1].parquet"


def as_spreadsheet_days():
    frame().assign(time=45_322 + (13.75 * 3600 + np.arange(50) / 50) / 86_400).to_csv("t.csv")
    return "t.csv"


def as_spaced_text():
    Path("t.txt").write_text(
        frame().assign(time=1_706_708_700 + np.arange(50) / 50).to_string(index=False, float_format="%.3f")
    )
    return "t.txt"


def as_indexed_frame():
    return frame().set_index("time").rename_axis(None).tz_localize("UTC").tz_convert("Asia/Tokyo")


@pytest.mark.parametrize(
    "make", [frame, as_polars, as_indexed_frame, as_workbook, as_parquet, as_spreadsheet_days, as_spaced_text]
)
def test_every_kind_of_table_gives_the_same_recording(make):
    dataset = har_dl.read(make())
    stream = only_stream(dataset)
    np.testing.assert_array_equal(stream.values, frame()[["ax", "ay", "az"]])
    np.testing.assert_allclose(stream.times - 1_706_708_700, np.arange(50) / 50, atol=1e-5)
    assert (dataset.subjects, dataset.labels, dataset.warnings) == (["7"], ["walk"], [])


def test_remarks_and_repeated_headers_among_the_rows_are_passed_over():
    rows = [f"{n / 50},0,0,9.8" for n in range(40)]
    dataset = read_text(
        "time,ax,ay,az", "s,m/s2,m/s2,m/s2", *rows[:20], "# lap", "time,ax,ay,az", *rows[20:], "End,,,"
    )
    assert len(only_stream(dataset)) == 40
    assert "of text among the data, from line 23" in dataset.warnings[0]


def test_one_stray_timestamp_is_left_out():
    times = [0, *(1_700_000_000 + n / 50 for n in range(60))]
    times[30] += 1e9
    dataset = read_text("time,ax,ay,az", *(f"{time},0,0,9.8" for time in times))
    assert only_stream(dataset).duration == pytest.approx(59 / 50)
    assert "2 samples with a timestamp more than a day" in dataset.warnings[0]


def test_input_past_a_limit_is_refused(monkeypatch):
    with pytest.raises(HarError, match="columns, and the limit"):
        read_text(*[",".join("1" * 5000)] * 3)
    with pytest.raises(HarError, match="a line of more than"):
        read_text("time,x,y,z", "1" * (3 << 20))
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save("t.xlsx")
    with pytest.raises(HarError, match="XFD1048576"):
        har_dl.read("t.xlsx")
    monkeypatch.setattr(limits, "_UNPACKED_BYTES", 1 << 20)
    with zipfile.ZipFile("t.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", b"0" * (1 << 23))
    with pytest.raises(HarError, match="unpacks to more than"):
        har_dl.read("t.zip")


def test_stamps_in_whole_seconds_still_part_the_takes():
    rows = [f"2024-01-31 13:{minute}:0{n // 20},{n},0,9.8" for minute in (10, 30) for n in range(100)]
    dataset = read_text("time,ax,ay,az", *rows, rate=20)
    assert [len(each.streams["acc"]) for each in dataset.recordings] == [100, 100]


def test_a_stray_byte_and_padding_spoil_nothing_else():
    rows = "".join(f"Jörg,{n / 50},0,0,9.8\n" for n in range(9)).encode()
    Path("t.csv").write_bytes(b"# \xff\nsubject,time,ax,ay,az\n" + rows + bytes(512))
    dataset = har_dl.read("t.csv")
    assert (dataset.subjects, len(only_stream(dataset))) == (["Jörg"], 9)
