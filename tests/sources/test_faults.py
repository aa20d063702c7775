"""Kinds of file that were once misread or refused: units, signs, unmeasured samples, clocks and folders."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import har_dl
from har_dl import HarError
from har_dl.config import ReadingConfig
from har_dl.sources import limits
from har_dl.sources.options import Expectation, Trained
from har_dl.sources.reading import read_sources
from har_dl.sources.tables.step5_recordings.stamps import evened
from har_dl.windowing.resampling import resample
from tests.generated import G
from tests.sources.test_clocks import FAULTS, start_of
from tests.sources.test_exports import ACC, BOTH, DEGREES, GYRO, START, TIMES, assert_holds, lines, write
from tests.sources.test_own_files import table
from tests.sources.test_tables import only_stream, read_text

FIRST, TURNING = (2.0, 0.54, 10.31), (1.0, 0.27, 0.25)
FACE_UP, MOVING = (-1.9613, -0.5296, 9.3163), (-1.9613, -0.5296, -0.4903)
IMU = "time,gyro_x,gyro_y,gyro_z,acc_x,acc_y,acc_z"


@pytest.mark.parametrize(
    ("source", "options", "expected"),
    [
        (
            "headphone_unit/export",
            {},
            {"headphone_linear_acc": (MOVING, 50, 9.98), "headphone_acc": (FACE_UP, 50, 9.98)},
        ),
        ("headphone_unit/export/Headphone.csv", {}, {"headphone_gyro": (TURNING, 50, 9.98)}),
        ("watch_sign/WristMotion.csv", {}, {"acc": (FACE_UP, 100, 4.99)}),
        ("axis_prefix/data", {}, {"acc": (FIRST, 50, 9.98), "gyro": (TURNING, 50, 9.98)}),
        ("axis_prefix/list.csv", {}, {"acc": (FIRST, 50, 5.98)}),
        (
            "coded_sensor_column/trial.csv",
            {},
            {
                "acc": (FIRST, 100, 14.99),
                "gyro": (np.radians([60, 16.21, 15]), 20, 14.95),
                "mag": ((22, -9.46, 40.5), 20, 14.95),
            },
        ),
        (
            "offset_counts/walk.txt",
            {"rate": 32, "columns": "acc_x,acc_y,acc_z", "units": {"acc": "g/21@31.5"}},
            {"acc": ((2.1, 0.7, 10.51), 32, 639 / 32)},
        ),
        ("side_file_aborts/polar", {}, {"acc": (FIRST, 52, 519 / 52)}),
        ("ragged_sensor_rows/ana_walk.csv", {}, {"acc": (FIRST, 20, 9.95), "gyro": (TURNING, 20, 9.95)}),
        ("old_header_units/log.txt", {"columns": IMU}, {"acc": (FIRST, 100, 2.99)}),
        ("old_header_units/log.txt", {"columns": {"1": "time"}}, {"acc": (FIRST, 100, 2.99)}),
        ("slow_sensor_logger/export", {}, {"acc": ((0.3, 0.0814, 9.881), 0.1, 590)}),
        ("second_clock/Gravity.csv", {}, {"gravity": ((0.2, 0.054, 9.8567), 10, 29.9)}),
    ],
)
def test_a_file_gives_its_first_sample_rate_and_duration(source, options, expected):
    dataset = har_dl.read(FAULTS / source, **options)
    (recording,) = dataset.recordings
    assert {each.kind for each in recording.streams.values()} <= set(har_dl.data.units.UNITS)
    for name, (first, rate, duration) in expected.items():
        stream = recording.streams[name]
        assert (*stream.values[0], stream.rate, stream.duration) == pytest.approx(
            (*first, rate, duration), abs=5e-3
        )
    # A gyroscope in a file of its own, with no unit, is always doubted.
    assert len(dataset.warnings) == (source == "axis_prefix/data")


def test_headphones_follow_their_metadata_and_are_doubted_without_it():
    text = (FAULTS / "headphone_unit/export/Headphone.csv").read_text()
    alone = har_dl.read(write({"Headphone.csv": text}))
    assert alone.recordings[0].streams["acc"].values[0] == pytest.approx(FACE_UP, abs=1e-3)
    assert "Metadata.csv" in alone.warnings[0]
    standard = har_dl.read(write({"Metadata.csv": "platform,standardisation\nios,true"})).recordings[0]
    assert standard.streams["headphone_linear_acc"].values[0] == pytest.approx((0.2, 0.054, 0.05))


def test_vigorous_movement_follows_its_siblings_or_the_model():
    dataset = har_dl.read(FAULTS / "vigorous_unit", pattern="{subject}/{label}")
    alone = read_sources(
        FAULTS / "vigorous_unit/cy", ReadingConfig(), Expectation({"acc": Trained("acceleration", "g")})
    )
    for recording in (dataset.recordings[2], alone.recordings[0]):
        assert recording.streams["acc"].values[0] == pytest.approx((7.845, -12.149, 1.961), abs=2e-3)


def test_counts_with_no_negative_value_are_told_of_the_offset():
    dataset = har_dl.read(
        FAULTS / "offset_counts/walk.txt", rate=32, columns="acc_x,acc_y,acc_z", units={"acc": "g/21"}
    )
    assert "g/21@31.5" in har_dl.summarize(dataset)["warnings"][0]
    assert har_dl.Stream([[52.5]], rate=1, kind="acceleration", unit="g/21@31.5").values == pytest.approx(G)


def test_unknown_codes_are_sensors_if_their_values_differ_and_devices_if_not():
    def coded(second, **options):
        rows = (
            lines(TIMES, [f"{device},{code}"] * len(TIMES), each)
            for device in "pq"
            for code, each in ((7, ACC), (8, second))
        )
        return read_text("time,device,type,x,y,z", "".join(rows), **options)

    assert '{"sensor_8": "UNIT"}' in coded(DEGREES).warnings[0]
    first, second = coded(DEGREES, units={"sensor_8": "deg/s"}).recordings
    assert_holds(first, BOTH)
    assert_holds(second, BOTH)
    assert [list(each.streams) for each in coded(ACC * 1.1).recordings] == [["acc"]] * 4


@pytest.mark.parametrize(
    ("prefix", "names"), [("f", ("acc", "gyro")), ("wrist", ("wrist_acc", "wrist_gyro"))]
)
def test_any_prefix_leaves_the_kind_to_the_files_name(prefix, names):
    header = "time," + ",".join(f"{prefix}_{axis}" for axis in "xyz")
    folder = write({"a_acc.csv": table(ACC, header=header), "a_gyro.csv": table(GYRO, header=header)})
    (recording,) = har_dl.read(folder).recordings
    assert_holds(recording, dict(zip(names, (ACC, GYRO), strict=True)))


def test_a_model_and_a_unit_may_still_name_a_sensor_by_its_prefix():
    expected = Expectation({"list_acc": Trained("acceleration", "m/s^2")})
    dataset = read_sources(
        FAULTS / "axis_prefix/list.csv", ReadingConfig(units={"list_acc": "m/s2"}), expected
    )
    assert list(dataset.recordings[0].streams) == ["list_acc"]


def test_a_sleeping_device_is_told_and_its_zeros_are_missing():
    dataset = har_dl.read(FAULTS / "idle_sleep/idle.csv")
    missing = np.isnan(only_stream(dataset).values).all(axis=1)
    assert np.flatnonzero(missing).tolist() == list(range(3000, 3600))
    (warning,) = dataset.warnings
    assert "75 % of the time" in warning and "70.0 s it repeats one value" in warning


def test_a_gyroscopes_zeros_are_missing_only_beside_those_of_acceleration():
    acc, gyro = ACC.copy(), GYRO.copy()
    acc[10:150], gyro[10:180] = 0, 0
    streams = read_text("time,ax,ay,az,gx,gy,gz", lines(TIMES, acc / G, gyro)).recordings[0].streams
    assert [np.isnan(each.values[:, 0]).sum() for each in streams.values()] == [140, 140]
    assert streams["acc"].values[0] == pytest.approx(ACC[0])


def test_bursts_are_evened_out_so_that_a_wave_stays_pure():
    dataset = har_dl.read(FAULTS / "burst_stamps/bursts.csv")
    stream = only_stream(dataset)
    assert (stream.start, stream.rate) == pytest.approx((0, 50), abs=1e-6) and "evened" in dataset.notes[-1]
    z = np.concatenate([part.values for part in resample(stream, 50)])[:500, 2]
    amplitudes = np.abs(np.fft.rfft(z - z.mean())) / 250
    assert amplitudes[60] == pytest.approx(3, abs=0.02) and np.delete(amplitudes, 60).max() < 0.05


@settings(max_examples=25)
@given(
    size=st.integers(3, 40),
    lost=st.integers(0, 60),
    seed=st.integers(0, 9),
    within=st.sampled_from([0, 1e-4]),
)
def test_late_bursts_come_back_to_their_times_and_lost_ones_stay_a_gap(size, lost, seed, within):
    bursts = np.delete(np.arange(200), np.arange(70, 70 + 2 * lost))
    true = (bursts[:, None] * size + np.arange(size)).ravel() / 50
    delay = np.random.default_rng(seed).uniform(0, 0.015, (len(bursts), 1))
    stamps = (bursts[:, None] * size / 50 + delay + np.arange(size) * within).ravel()
    np.testing.assert_allclose(evened(stamps, np.sin(true[:, None] * [1, 2, 3])), true, atol=0.015)


def test_rests_devices_in_turn_and_doubled_rows_are_no_bursts():
    rests = (np.arange(50)[:, None] + np.arange(10) / 100).ravel()
    doubled = np.repeat(TIMES, 2)
    assert evened(rests, np.sin(rests[:, None] * [1, 2, 3])) is None
    assert evened(doubled, np.hstack([ACC, GYRO]).reshape(-1, 3)) is None
    assert evened(doubled, np.repeat(ACC, 2, axis=0)) is None


@pytest.mark.parametrize(
    "stamps", [np.arange(200) // 4 * 80 + np.arange(200) % 4, START * 1000 + TIMES * 2 // 1 * 500]
)
def test_bursts_and_coarse_stamps_tell_their_unit_and_rate(stamps):
    assert_holds(read_text("time,ax,ay,az", lines(stamps, ACC)).recordings[0], {"acc": ACC})


def test_samples_that_differ_under_one_stamp_are_kept():
    stamps = TIMES.copy()
    stamps[[5, 50, 51, 199]] = stamps[[4, 49, 49, 198]]
    dataset = read_text("time,ax,ay,az", lines(stamps, ACC))
    assert_holds(dataset.recordings[0], {"acc": ACC})
    assert not dataset.warnings


@pytest.mark.parametrize(("title", "ticks"), [("ms", 1000), ("nsecs", 10**9)])
def test_a_part_of_a_second_is_added_to_whole_seconds(title, ticks):
    text = lines(START + np.arange(200) // 50, np.arange(200) % 50 * ticks // 50, ACC)
    dataset = read_text(f"secs,{title},ax,ay,az", text)
    assert_holds(dataset.recordings[0], {"acc": ACC})
    assert only_stream(dataset).start == START


def test_a_finer_clock_takes_its_date_from_the_whole_seconds_beside_it():
    text = (FAULTS / "second_clock/Gravity.csv").read_text()
    for day in ("2024-01-15", "15/01/2024", "15 Jan 2024"):
        assert start_of(read_text(text.replace("2024-01-15", day)))[0] == "2024-01-15 10:00:00+00:00"


def test_slow_unix_time_is_read_or_doubted():
    def slow(ticks, step, **options):
        return read_text("time,ax,ay,az", lines((START + np.arange(200) * step) * ticks, ACC), **options)

    assert [only_stream(slow(10**9, step)).rate for step in (1, 2, 100)] == [1, 0.5, 0.01]
    assert 'time_unit="ms"' in slow(1000, 10).warnings[0]
    assert only_stream(slow(1000, 10, time_unit="ms")).rate == 0.1


SIDE_FILES = {
    "README.md": "# Walks",
    "notes.txt": 'on 1,2,3 "he said\n' + "prose\n" * 9 + "x" * (limits.LINE_BYTES + 1),
    "people.csv": "1,24,180\n2,31,165\n3,28,172\n",
    "pulse.csv": "time,hr,hr\n0,60,61\n1,62,63\n2,64,65\n",
    "steps.csv": "time,steps\n" + "".join(f"{n // 5 / 2},{n % 2 * 9}\n" for n in range(15)),
    "people.xlsx": "PK\x03\x04broken",
    "walk.imu": "?",
}


@pytest.mark.parametrize("name", SIDE_FILES)
def test_a_side_file_is_named_and_never_refuses_the_folder(name):
    dataset = har_dl.read(write({"a.csv": table(), name: SIDE_FILES[name]}))
    assert_holds(dataset.recordings[0], {"acc": ACC})
    assert len(dataset.recordings) == 1 and name in " ".join([*dataset.notes, *dataset.warnings])


@pytest.mark.parametrize("fault", ['0,"1,2,3\n', "0,1\n", "9,oops,1,1\n"])
def test_a_damaged_file_of_samples_still_refuses_the_folder(fault):
    with pytest.raises(HarError, match=r"b\.csv, line"):
        har_dl.read(write({"a.csv": table(), "b.csv": table() + fault + lines(TIMES + 10, ACC)}))


def interleaved(names, header=""):
    rows = zip(TIMES, ACC.round(5), GYRO.round(5), strict=True)
    return header + "".join(
        f"{t},{names[0]},120\n{t},{names[1]},{a[0]},{a[1]},{a[2]}\n{t},{names[2]},{g[0]},{g[1]},{g[2]},0,0,0\n"
        for t, a, g in rows
    )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (interleaved(["LIGHT", "ACC", "GYR"], "time,sensor,x,y,z\n"), {}),
        (interleaved(["LIGHT", "ACC", "GYR"]), {"columns": "time,sensor,x,y,z"}),
        (interleaved([5, 1, 16]), {"units": {"sensor_16": "rad/s"}}),
        (interleaved(["LIGHT", "ACC", "GYR"]).replace("\n", ",\n"), {}),
    ],
    ids=["header", "named", "codes", "trailing"],
)
def test_interleaved_rows_may_differ_in_length(text, options):
    dataset = read_text(text, **options)
    assert_holds(dataset.recordings[0], BOTH)
    assert any(note.startswith("Rows of other sensors are not used") for note in dataset.notes)


@settings(max_examples=25)
@given(cut=st.integers(0, 3000), length=st.sampled_from([1, 9, 10**6]))
def test_a_cut_interleaved_log_gives_its_values_or_a_clear_error(cut, length):
    text = interleaved(["light", "accelerometer", "gyroscope"])[:4000].rpartition("\n")[0] + "\n"
    Path("t.csv").write_text(text[:cut] + text[cut + length :])
    try:
        recordings = har_dl.read("t.csv", units={"acc": "m/s2"}).recordings
    except HarError as error:
        assert "t.csv" in str(error) or "'acc'" in str(error)
    else:
        found = np.concatenate([e.streams["acc"].values for e in recordings if "acc" in e.streams])
        # Only the row that was altered may differ.
        assert (np.abs(found[:, None] - ACC).max(axis=2).min(axis=1) > 1e-4).sum() <= 1


def test_an_overlong_line_is_refused_wherever_it_stands_and_no_message_echoes_a_long_cell():
    rows = lines(TIMES, ACC, ["walk"] * len(TIMES))
    with pytest.raises(HarError, match="a line of more than"):
        read_text("time,ax,ay,az,label", rows * 6 + "9,0,0,1," + "w" * limits.LINE_BYTES, rows)
    with pytest.raises(HarError, match="no time column") as caught:
        read_text(f"ax,ay,az,{'w' * 100_000}", lines(ACC, ["a"] * len(TIMES)))
    assert len(str(caught.value)) < 1000


def test_arrays_keep_their_padding_and_their_classes_and_take_a_start():
    windows = np.stack([ACC, ACC + 0.1])
    windows[:, 150:] = 0
    dataset = har_dl.from_arrays(windows, labels=["none", "walk"], rate=50, channels=["ax", "ay", "az"])
    assert dataset.labels == ["none", "walk"] and not dataset.recordings[0].streams["acc"].values[150:].any()
    dated = har_dl.read(ACC, rate=50, columns="ax,ay,az", start="2024-03-04 08:00")
    assert (start_of(dated)[0], dated.warnings) == ("2024-03-04 08:00:00+00:00", [])
