"""Subjects, labels and sensors from paths, files of intervals, flags and arrays."""

from pathlib import Path

import numpy as np
import pytest

import har_dl
from har_dl import HarError
from har_dl.sources.options import described_in
from har_dl.sources.tables.patterns import Origin, Pattern
from tests.sources.test_exports import ACC, GYRO, LINEAR, ROWS, START, TIMES, assert_holds, lines, same, write
from tests.sources.test_tables import only_stream, read_text


def table(values=ACC, start=0, header="time,x,y,z"):
    return f"{header}\n" + lines(start + TIMES, values)


@pytest.mark.parametrize(
    ("pattern", "path", "fields"),
    [
        ("{label}_*/sub_{subject}.csv", "dws_11/sub_3.csv", {"label": "dws", "subject": "3"}),
        ("{subject}-{label}-*", "deep/A-bench-heavy-2.csv", {"subject": "A", "label": "bench"}),
        ("{subject}_{label}", "ana_sit_down.CSV.gz", {"subject": "ana", "label": "sit_down"}),
        ("{subject}/{label}.zip", "ana/walk.zip/Gyroscope.csv", {"subject": "ana", "label": "walk"}),
        ("**/{label}/*.csv", "a/b/walk/1.csv", {"label": "walk"}),
        ("{subject}\\{label} (?).csv", "walk (1).csv", {"subject": "source", "label": "walk"}),
        ("{subject}/{subject}_*", "ana/bo_1.csv", None),
    ],
)
def test_a_pattern_reads_a_path(pattern, path, fields):
    found = Pattern(pattern).read(Origin(Path("source"), tuple(path.split("/"))))
    assert (found and found.fields) == fields


def test_a_pattern_that_does_not_fit_is_told():
    folder = write({"ana-walk.csv": table(), "other.csv": table(), "README.txt": "Made in 2024."})
    assert har_dl.read(folder, pattern="{subject}-{label}").warnings == [
        "other.csv: left out, because `pattern=` does not fit the path."
    ]
    with pytest.raises(HarError, match=r"fits no file.*ana-walk\.csv"):
        har_dl.read(folder, pattern="{subject}+{label}")
    with pytest.raises(HarError, match="Did you mean 'subject'"):
        har_dl.read(folder, pattern="{subjet}")


@pytest.mark.parametrize(
    ("acc", "gyro"),
    [
        ("{}_acc.csv", "{}_gyro.csv"),
        ("accel/{}.csv", "gyro/{}.csv"),
        ("{}/Accelerometer_100Hz.csv", "{}/Gyroscope_25Hz.csv"),
        ("{}_acc_2024-01-31_13-45-00.csv", "{}_gyro_2024-01-31_13-45-01.csv"),
    ],
)
def test_files_of_one_recording_are_joined_and_no_others(acc, gyro):
    files = {}
    for shift, name in enumerate(("first", "second")):
        files |= {
            acc.format(name): table(ACC + shift / 10, START),
            gyro.format(name): table(GYRO + shift, START),
        }
    first, second = har_dl.read(write(files)).recordings
    assert_holds(first, {"acc": ACC, "gyro": GYRO})
    assert_holds(second, {"acc": ACC + 0.1, "gyro": GYRO + 1})


def test_places_in_paths_and_a_column_of_sensors_name_the_streams():
    worn = har_dl.read(
        write({"1_wrist.csv": table(), "1_hip.csv": table(ACC + 0.1)}), pattern="{subject}_{placement}"
    )
    assert_holds(worn.recordings[0], {"wrist_acc": ACC, "hip_acc": ACC + 0.1})
    rows = lines(TIMES, same("ACCEL"), ACC) + lines(TIMES, same("Gyroscope"), GYRO)
    assert_holds(read_text("time,sensor,x,y,z", rows).recordings[0], {"acc": ACC, "gyro": GYRO})


@pytest.mark.parametrize("header", ["time,X (m/s^2),Y (m/s^2),Z (m/s^2)", "time,acc_x,acc_y,acc_z"])
def test_the_values_tell_whether_gravity_is_in_them(header):
    for values, kind in ((ACC, "acceleration"), (LINEAR / 2, "linear_acceleration")):
        assert only_stream(read_text(table(values, header=header))).kind == kind


def test_a_headerless_file_is_one_unknown_sensor_until_its_columns_are_named():
    text = lines(GYRO, ACC, same("walk"))
    bare = read_text(lines(GYRO, ACC), rate=50)
    assert (only_stream(bare).kind, only_stream(bare).values.shape) == ("unknown", (ROWS, 6))
    assert "`columns=`" in bare.warnings[0]
    named = read_text(text, rate=50, columns="-,-,-,acc_x,acc_y,acc_z,label")
    assert_holds(named.recordings[0], {"acc": ACC})
    assert named.labels == ["walk"]


def test_a_yaml_file_overrides_what_would_be_detected():
    Path("how.yaml").write_text(
        "columns: {Uhr: time, a1: acc_x, a2: acc_y, '4': acc_z, label: '-'}\ntime_unit: ms\nsign: "
        "apple\nunits: {acc: mg}"
    )
    text = "Uhr,a1,a2,a3,label\n" + lines(TIMES * 1000, ACC / -0.00980665, same("x"))
    dataset = read_text(text, **described_in(Path("how.yaml")))
    assert_holds(dataset.recordings[0], {"acc": ACC})
    assert not dataset.labels
    with pytest.raises(HarError, match="Did you mean 'Uhr'"):
        read_text(text, columns={"Uhrr": "time"})


def test_a_stated_rate_does_not_replace_a_good_clock():
    dataset = read_text(table(header="time (s),x,y,z"), rate=10)
    assert only_stream(dataset).rate == 50 and "The clock was used" in dataset.warnings[0]


def test_labels_that_differ_in_case_or_spaces_are_one():
    labels = ["Walk  up"] * 20 + ["walk up"] * 150 + [" WALKUP"] * 10 + ["=1+1"] * 20
    dataset = read_text("time,ax,ay,az,label", lines(TIMES, ACC, labels))
    assert dataset.recordings[0].labels == tuple(map(pytest.approx, [(0, 3.6, "walk up"), (3.6, 4, "=1+1")]))
    assert "'Walk  up', 'WALKUP'" in dataset.notes[-1]


@pytest.mark.parametrize(
    "text",
    [
        "start,end,label\n0,1,sit\n1.5,3,walk",
        "Activity;Start (ms);Duration (s)\nsit;0;1\nwalk;1500;1,5",
        f"start,stop,label\n{START}000,{START + 1}000,sit\n{START + 1}500,{START + 3}000,walk",
        "from,to,label\n13:45:00,13:45:01,sit\n13:45:01.5,13:45:03,walk",
        "start,end,label\n0:00:00,0:00:01,sit\n0:00:01.5,0:00:03,walk",
        "start_sample,end_sample,class\n0,50,sit\n75,150,walk",
        "start,end,label\n2024-01-31 14:45:00+01:00,2024-01-31 14:45:01+01:00,sit\n31 Jan 2024 "
        "13:45:01.5,2024-01-31T13:45:03Z,walk",
    ],
)
def test_intervals_land_on_the_recordings_clock(text):
    folder = write({"t.csv": table(start=START), "notes.csv": text})
    for dataset in (har_dl.read(folder), har_dl.read(folder / "t.csv", labels=folder / "notes.csv")):
        assert dataset.recordings[0].labels == ((START, START + 1, "sit"), (START + 1.5, START + 3, "walk"))


def test_intervals_must_say_whose_they_are():
    folder = write(
        {"a.csv": table(), "b.csv": table(ACC + 1), "timeline.csv": "start,end,activity,confidence\n0,1,x,1"}
    )
    assert not har_dl.read(folder).labels
    for text, message in (
        ("start,end,label\n0,1,sit", "line 2 fits several recordings"),
        ("file,start,end,label\na,0,2,sit\na,1,3,walk", "line 3: 'walk' starts before 'sit' has ended"),
        ("file,start,end,label\na,2,1,sit", "line 2.*does not end after"),
        ("file,start,end,label\nc,0,1,sit", "No interval"),
    ):
        Path("l.csv").write_text(text)
        with pytest.raises(HarError, match=message):
            har_dl.read(folder, labels="l.csv")
    Path("l.csv").write_text(
        "file,subject,start,end,label\nwalk/a.csv,ana,0,1,sit\nb,bo,1,9,run\nb,bo,20,30,run"
    )
    dataset = har_dl.read(folder, labels="l.csv")
    assert [(each.subject, *each.labels) for each in dataset.recordings] == [
        ("ana", (0, 1, "sit")),
        ("bo", (1, 4, "run")),
    ]
    assert "1 interval in no recording, the first on line 4" in dataset.warnings[0]


def test_a_stream_of_arrays_is_cut_by_subject_and_label():
    labels, subjects = np.arange(ROWS) // 50, np.where(TIMES < 2, "ana", "bo")
    dataset = har_dl.from_arrays(
        ACC[:, ::-1], labels=labels, subjects=subjects, rate=50, channels=["az", "ay", "ax"]
    )
    ana, bo = dataset.recordings
    np.testing.assert_allclose(bo.streams["acc"].values, ACC[100:], rtol=1e-6)
    assert (ana.subject, ana.labels) == ("ana", ((0, 1, "0"), (1, 2, "1")))
    with pytest.raises(HarError, match="one label for each of 200"):
        har_dl.from_arrays(ACC, labels=[1, 2], rate=50)


WINDOWS = (
    np.random.default_rng(0).normal(size=(30, 40, 4)).astype(np.float32) + (np.arange(30) % 2)[:, None, None]
)
LABELS = ["Sit", "Run"] * 15


def as_ts():
    cases = (
        ":".join([*(",".join(map(str, each)) for each in window.T), label])
        for window, label in zip(WINDOWS, LABELS, strict=True)
    )
    Path("w.ts").write_text("# about\n@problemName w\n@classLabel true Sit Run\n@data\n" + "\n".join(cases))
    return har_dl.read("w.ts", rate=20)


def as_npz():
    np.savez("w.npz", X=WINDOWS.transpose(0, 2, 1), y=LABELS, fs=20)
    return har_dl.read("w.npz")


@pytest.mark.parametrize("make", [as_ts, as_npz, lambda: har_dl.from_arrays(WINDOWS, labels=LABELS, rate=20)])
def test_cut_windows_stay_whole_from_reading_to_scoring(make):
    dataset = make()
    np.testing.assert_array_equal(
        [each.streams["signal"].values for each in dataset.recordings], np.float32(WINDOWS)
    )
    assert [each.labels for each in dataset.recordings] == [((0, 2, label),) for label in LABELS]
    run = har_dl.train(data=dataset, model="lda")
    assert run.protocol == "temporal" and 8 <= run.scores.windows <= 10
    assert "split by recording" in " ".join(run.warnings)


def test_an_npz_is_never_unpickled():
    np.savez("w.npz", X=WINDOWS, y=np.array(LABELS, dtype=object))
    with pytest.raises(HarError, match="never loaded"):
        har_dl.read("w.npz")


def test_shuffled_rows_and_alternating_people_keep_their_rate():
    rows = lines(TIMES * 15, ACC).split()
    np.random.default_rng(0).shuffle(rows)
    assert only_stream(read_text("time,ax,ay,az", *rows)).rate == pytest.approx(50 / 15, rel=1e-3)
    both = (f"{who},{start + time},0,0,9.8" for time in TIMES for who, start in (("a", 0), ("b", 30)))
    assert [each.streams["acc"].rate for each in read_text("user,time,ax,ay,az", *both).recordings] == [
        50,
        50,
    ]


@pytest.mark.parametrize("second", ["gyro_time", "time"])
def test_a_sensor_keeps_a_clock_of_its_own(second):
    dataset = read_text(f"time,ax,ay,az,{second},gx,gy,gz", lines(TIMES, ACC, 1 + 2 * TIMES, GYRO))
    streams = dataset.recordings[0].streams
    assert {name: (each.start, each.rate) for name, each in streams.items()} == {
        "acc": (0, 50),
        "gyro": (1, 25),
    }


def test_a_column_that_alternates_unused_is_doubted():
    assert (
        '"kanal": "sensor"' in read_text("time,kanal,x,y,z", lines(TIMES, ["a", "b"] * 100, ACC)).warnings[0]
    )


@pytest.mark.parametrize(
    ("header", "values", "units"),
    [
        ("linear_acceleration.x,linear_acceleration.y,linear_acceleration.z", ACC, {}),
        ("acc1,acc2,acc3", ACC / 9.80665, {}),
        ("ax,ay,az", ACC / 9.80665 * 16384, {"acc": "g/16384"}),
    ],
)
def test_acceleration_under_other_names_and_as_counts(header, values, units):
    assert_holds(read_text(table(values, header=f"time,{header}"), units=units).recordings[0], {"acc": ACC})


def test_a_label_cut_short_by_the_pattern_is_doubted_and_other_files_are_passed_over():
    files = {
        f"{name}_1.csv": table(ACC + n / 9) for n, name in enumerate(("gravity_up", "gravity_down", "walk"))
    }
    folder = write(files | {"results.csv": "epoch,loss\n1,0.5\n2,0.4\n3,0.3\n4,0.2"})
    np.savez(folder / "weights.npz", w=np.ones(3))
    assert (
        "reads gravity_down, gravity_up as label gravity"
        in har_dl.read(folder, pattern="{label}_*").warnings[0]
    )
    dataset = har_dl.read(folder, pattern="{label}_#")
    assert dataset.labels == ["gravity_down", "gravity_up", "walk"]
    assert [list(each.streams) for each in har_dl.read(folder).recordings[2:] + dataset.recordings] == [
        ["acc"]
    ] * 4


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("start,end,label\n2024-01-31 14:45:00,2024-01-31 14:45:02,sit", [(0, 2, "sit")]),
        ("start,end,label\n14:45:01,14:45:02,sit", [(1, 2, "sit")]),
        ("start_min,duration_min,label\n0,0.05,sit", [(0, 3, "sit")]),
        ("time,label\n0,sit\n3,walk", [(0, 3, "sit"), (3, 4, "walk")]),
        ("file,label\nt.csv,sit", [(0, 4, "sit")]),
    ],
)
def test_other_ways_to_write_labels(text, expected):
    Path("l.csv").write_text(text)
    stamps = [f"2024-01-31T14:45:{time:05.2f}+01:00" for time in TIMES]
    labels = read_text("time,ax,ay,az", lines(stamps, ACC), labels="l.csv").recordings[0].labels
    assert [
        (round(start - START, 4), round(end - START, 4), label) for start, end, label in labels
    ] == expected
