import gzip
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import har_dl
from har_dl import HarError
from tests.generated import G, people, session, write_table

HEADER = "subject,label,time,acc_x,acc_y,acc_z"
ROWS = [f"ann,walk,{n / 50},0.5,-1.25,9.5" for n in range(10)]


def read_text(*lines, **options):
    Path("t.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return har_dl.read("t.csv", **options)


def only_stream(dataset):
    (recording,) = dataset.recordings
    (stream,) = recording.streams.values()
    return stream


def test_a_plain_table_gives_back_the_recordings(tmp_path):
    original = people(3)
    dataset = har_dl.read(write_table(tmp_path / "t.csv", original.recordings))
    assert not dataset.warnings
    for before, after in zip(original.recordings, dataset.recordings, strict=True):
        assert after.subject == before.subject
        assert after.labels == tuple(pytest.approx(interval) for interval in before.labels)
        for name, stream in before.streams.items():
            np.testing.assert_array_equal(after.streams[name].values, stream.values)
            assert (after.streams[name].kind, after.streams[name].rate) == (stream.kind, 50)


@given(
    values=st.lists(st.tuples(*[st.floats(-1e4, 1e4, width=32)] * 3), min_size=2, max_size=8),
    label=st.sampled_from(["walk", "a, b; c", 'say "hi"', "Gehen über", "=1+1", "3"]),
    order=st.permutations(range(6)),
    separator=st.sampled_from([",", ";", "\t"]),
    decimal_comma=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    banner=st.sampled_from([[], [""], ["My export", ""], ["sep={}"]]),
    trailing=st.booleans(),
)
def test_a_table_reads_the_same_however_it_was_saved(
    values, label, order, separator, decimal_comma, encoding, line_end, banner, trailing
):
    def number(value):
        return str(value).replace(".", "," if decimal_comma and separator != "," else ".")

    quoted = '"' + label.replace('"', '""') + '"'
    rows = [["Subject", "Activity", "Time (s)", *(f"Acc {axis} (m/s²)" for axis in "XYZ")]]
    rows += [["007", quoted, number(n / 4), *map(number, row)] for n, row in enumerate(values)]
    lines = [line.format(separator) for line in banner]
    lines += [separator.join(row[column] for column in order) + separator * trailing for row in rows]
    Path("t.csv").write_bytes(line_end.join([*lines, ""]).encode(encoding))
    dataset = har_dl.read("t.csv")
    np.testing.assert_array_equal(only_stream(dataset).values, np.array(values, dtype=np.float32))
    assert (dataset.subjects, dataset.labels, only_stream(dataset).rate) == (["007"], [label], 4)


@given(st.data())
def test_a_damaged_table_never_crashes_the_reader(data):
    content = bytearray("\n".join([HEADER, *ROWS]).encode())
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(content)))
        junk = st.sampled_from([b"", b",", b'"', b"\n", b"\0", b"\xff", b"e99", b"inf", b"-", b";", b":"])
        content[at : at + data.draw(st.integers(0, 12))] = data.draw(junk)
    Path("t.csv").write_bytes(content)
    try:
        summary = har_dl.summarize(har_dl.read("t.csv"))
    except HarError as error:
        assert "t.csv" in str(error)
    else:
        assert summary["recordings"]


@pytest.mark.parametrize(
    ("pattern", "name", "kind"),
    [
        ("a{}", "acc", "acceleration"),
        ("g{}", "gyro", "gyroscope"),
        ("Gyroscope {} (rad/s)", "gyro", "gyroscope"),
        ("userAcceleration.{}", "linear_acc", "linear_acceleration"),
        ("left_wrist_accel_{}", "left_wrist_acc", "acceleration"),
        ("mag_{}_uT", "mag", "magnetometer"),
        ("back_{}", "back", "acceleration"),
        ("{}-axis (deg/s)", "gyro", "gyroscope"),
        ("acc_{} (counts)", "acc", "unknown"),
    ],
)
def test_columns_are_grouped_by_name_and_put_in_xyz_order(pattern, name, kind):
    header = ",".join(["", "time", *map(pattern.format, "zyx"), "activity_id", "activity"])
    dataset = read_text(header, *(f"{n},{n / 50},8,4,2,7,sit" for n in range(5)))
    assert (list(dataset.recordings[0].streams), only_stream(dataset).kind) == ([name], kind)
    np.testing.assert_allclose(only_stream(dataset).values[0] / only_stream(dataset).values[0, 0], [1, 2, 4])
    assert dataset.labels == ["sit"]


@pytest.mark.parametrize(
    ("title", "stamp"),
    [
        ("time", lambda n: n / 50),
        ("time", lambda n: n * 20),
        ("t_us", lambda n: n * 20_000),
        ("timestamp", lambda n: 1_700_000_000 + n / 50),
        ("timestamp", lambda n: 1_700_000_000_000 + n * 20),
        ("timestamp", lambda n: 1_700_000_000_000_000_000 + n * 20_000_000),
        ("timestamp", lambda n: 1_867_172_313_000 + n * 20_000_000),
        ("datetime", lambda n: f"2024-01-31 13:45:00.{n * 20:03}" if n else "2024-01-31 13:45:00"),
        ("datetime", lambda n: f"2024-01-31T13:45:00.{n * 20:03}+01:00"),
        ("datetime", lambda n: f"2024-01-31T13:45:00.{n * 20:03}Z"),
    ],
)
def test_time_is_read_in_its_usual_spellings(title, stamp):
    stream = only_stream(read_text(f"{title},x,y,z", *(f"{stamp(n)},0,0,1" for n in range(40))))
    assert (stream.rate, stream.duration) == pytest.approx((50, 0.78), abs=1e-6)


def test_a_clock_that_cannot_be_trusted_needs_a_rate():
    for lines in (
        ["x,y,z", *(f"{n},0,1" for n in range(40))],
        ["time,x,y,z", *(f"{n},{n},0,1" for n in range(40))],
        ["time (s),x,y,z", *(f"{n // 20},{n},0,1" for n in range(40))],
    ):
        with pytest.raises(HarError, match="rate="):
            read_text(*lines)
        stream = only_stream(read_text(*lines, rate=20))
        assert (len(stream), stream.rate) == (40, 20)


def test_unstated_units_are_inferred_where_the_values_tell(tmp_path):
    recording = session("1")
    dataset = har_dl.read(
        write_table(tmp_path / "t.csv", [recording], acc_factor=1 / G, gyro_factor=180 / np.pi)
    )
    for name, stream in recording.streams.items():
        np.testing.assert_allclose(dataset.recordings[0].streams[name].values, stream.values, atol=1e-5)
    assert "acceleration in g" in " ".join(dataset.notes)
    assert "gyroscope in deg/s" in " ".join(dataset.notes)


def test_an_unclear_unit_is_doubted_unless_stated_or_shown_by_another_file(tmp_path):
    still = session("1", ["rest"])
    write_table(tmp_path / "a.csv", [still], gyro_factor=180 / np.pi)
    write_table(tmp_path / "b.csv", [session("2", ["run"])], gyro_factor=180 / np.pi)
    assert 'units={"gyro": "UNIT"}' in har_dl.read("a.csv").warnings[0]
    for dataset in (har_dl.read("a.csv", units={"gyro": "dps"}), har_dl.read(tmp_path)):
        assert not dataset.warnings
        np.testing.assert_allclose(
            dataset.recordings[0].streams["gyro"].values, still.streams["gyro"].values, 1e-5
        )


def test_a_clock_that_starts_again_starts_a_recording():
    walk = [f"ann,walk,{n / 50},0,0,9.8" for n in range(50)]
    dataset = read_text(HEADER, *walk, *(row.replace("walk", "sit") for row in walk))
    assert [recording.labels for recording in dataset.recordings] == [((0, 1, "walk"),), ((0, 1, "sit"),)]


def test_shuffled_repeated_and_empty_rows_are_mended_and_counted():
    rows = [f"ann,walk,{n / 50},{n},0,9.8" for n in np.random.default_rng(0).permutation(100)]
    dataset = read_text(
        HEADER, *rows, rows[0], "ann,walk,2.0,NaN,0,9.8", "ann,walk,,1,0,9.8", units={"acc": "m/s2"}
    )
    assert only_stream(dataset).values[:, 0].tolist() == list(range(100))
    for expected in ("sorted by time", "1 sample with no time", "a missing value", "a repeated timestamp"):
        assert expected in " ".join(dataset.warnings)


def test_sensors_with_empty_cells_keep_their_own_rates():
    rows = (f"{n / 50},0,0,9.8,{'' if n % 10 else 70 + n}" for n in range(100))
    streams = read_text("time,ax,ay,az,pulse", *rows).recordings[0].streams
    assert {name: stream.rate for name, stream in streams.items()} == {"acc": 50, "pulse": 5}


def test_unlabelled_rows_and_gaps_end_a_label():
    rows = [f"ann,{'' if 10 <= n < 20 else '3.0'},{n / 10 + 60 * (n >= 30)},0,0,9.8" for n in range(40)]
    labels = read_text(HEADER, *rows).recordings[0].labels
    assert labels == tuple(map(pytest.approx, [(0, 1, "3"), (2, 3, "3"), (63, 64, "3")]))


def test_a_file_cut_in_its_last_line_keeps_the_rest_and_says_so():
    dataset = read_text(HEADER, *ROWS, "ann,walk,0.2,0.")
    assert len(only_stream(dataset)) == 10
    assert "line 12: expected 6 fields, found 4. The file seems truncated" in dataset.warnings[0]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([""], "is empty"),
        ([HEADER], "no rows"),
        (ROWS, "no header"),
        ([HEADER, *ROWS, "", "ann,walk,1,oops,1,1"], "line 13, column 'acc_x': 'oops' is not a number"),
        ([HEADER, ROWS[0], "ann,walk,1,1", *ROWS], "line 3: expected 6 fields, found 4"),
        ([HEADER, ROWS[0], "ann,walk,1,1,1,1,5,5", *ROWS], "line 3: expected 6 fields, found 8"),
        ([HEADER, ROWS[0], 'ann,"walk,1,1,1,1', *ROWS], "line 3: a quote"),
        ([HEADER, "ann,walk,01/02/2024 10:00:00,1,1,1"], "line 2, column 'time'.*dates="),
        (["time,acc_x,accX", "0,1,1"], "name the same channel"),
        (["time,label", "0,a"], "no column of sensor values"),
    ],
)
def test_a_bad_table_names_the_place_and_the_cause(lines, message):
    with pytest.raises(HarError, match=rf"t\.csv.*{message}"):
        read_text(*lines)


def test_tables_and_stores_can_be_read_together(tmp_path):
    har_dl.write_store(people(2), "s.h5")
    table = write_table(tmp_path / "t.csv", [session("2"), session("new")])
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(table.read_bytes()))
    dataset = har_dl.read(["s.h5", "t.csv.gz"])
    assert (dataset.subjects, len(dataset.recordings)) == (["1", "2", "new"], 4)
    assert "Subject 2 is in several sources" in dataset.warnings[0]


def test_one_person_spelled_two_ways_is_merged_or_doubted():
    rows = [
        f"{who},walk,{n / 50},0,9.8,0" for who in ("Jo\u0308rg", "J\u00f6rg", "ana", "ANA") for n in range(30)
    ]
    Path("t.csv").write_text("\n".join(["subject,label,time,ax,ay,az", *rows]), encoding="utf-8")
    dataset = har_dl.read("t.csv")
    assert (
        dataset.subjects == ["ANA", "J\u00f6rg", "ana"]
        and "ANA, ana count as different" in dataset.warnings[0]
    )
