"""Each app's export, written here in its shape from one known signal."""

import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pytest

import har_dl
from har_dl import HarError
from tests.generated import G

ROWS, START = 200, 1_706_708_700  # 2024-01-31 13:45:00 UTC
TIMES = np.arange(ROWS) / 50
_NOISE = np.random.default_rng(0).normal(size=(2, ROWS, 3))
GRAVITY = np.tile([0.6 * G, 0, 0.8 * G], (ROWS, 1))
LINEAR, GYRO = _NOISE[0], _NOISE[1] / 2
ACC, DEGREES = GRAVITY + LINEAR, np.degrees(GYRO)
BOTH = {"acc": ACC, "gyro": GYRO}
ACTIGRAPH = """\
------------ Data File Created By ActiGraph GT9X ActiLife v6.0.0 date format {} Filter Normal -----------,,
Serial Number: TAS0,,
Start Time 13:45:00,,
Start Date {},,
Epoch Period (hh:mm:ss) {},,
Current Battery Voltage: 4.1     Mode = 12,,
--------------------------------------------------,,"""


def lines(*columns, separator=","):
    cells = [np.asarray(each).reshape(ROWS, -1).astype(str) for each in columns]
    return "\n".join(separator.join(row) for row in np.hstack(cells)) + "\n"


def stamps(form):
    return [form.format(s=int(time), ms=round(time % 1 * 1000)) for time in TIMES]


def same(text):
    return [text] * ROWS


def sensor_logger(platform, sign, **extra):
    nanoseconds = START * 10**9 + np.arange(ROWS) * 20_000_000
    sensors = {"Accelerometer": sign * LINEAR, "Gravity": sign * GRAVITY, "Gyroscope": GYRO, **extra}
    return {
        **{
            f"{name}.csv": "time,seconds_elapsed,z,y,x\n" + lines(nanoseconds, TIMES, values[:, ::-1])
            for name, values in sensors.items()
        },
        "Location.csv": "time,seconds_elapsed,speed,latitude\n" + lines(nanoseconds, TIMES, TIMES, TIMES),
        "Metadata.csv": f"version,platform,sensors,sampleRateMs\n3,{platform},A|B|C,20|20|20",
        "Annotation.csv": "",
    }


EXPORTS = {
    "phyphox": (
        {
            "Accelerometer.csv": '"Time (s)";"X (m/s^2)";"Y (m/s^2)";"Z (m/s^2)"\n'
            + lines(TIMES, ACC, separator=";"),
            "Linear Accelerometer.csv": '"Time (s)"\t"X (m/s^2)"\t"Y (m/s^2)"\t"Z (m/s^2)"\n'
            + lines(TIMES, LINEAR, separator="\t"),
            "Gyroscope.csv": '"Time (s)","Gyroscope x (rad/s)","Gyroscope y (rad/s)","Gyroscope z (rad/s)",'
            '"Absolute (rad/s)"\n' + lines(TIMES, GYRO, TIMES),
            "meta/device.csv": '"property","value"\n"version","1.1.2"\n"build","7"\n',
            "meta/time.csv": '"event","experiment time"\n"START",0E0\n"PAUSE",4E0\n',
        },
        BOTH | {"linear_acc": LINEAR},
    ),
    "Sensor Logger": (
        sensor_logger("android", 1, TotalAcceleration=ACC, GyroscopeUncalibrated=GYRO + 1),
        BOTH | {"linear_acc": LINEAR, "gravity": GRAVITY},
    ),
    "Sensor Logger on iOS": (
        sensor_logger("ios", -1, AccelerometerUncalibrated=-ACC / G),
        BOTH | {"linear_acc": LINEAR, "gravity": GRAVITY},
    ),
    "Physics Toolbox": (
        {
            "t.csv": "\ntime;gFx;gFy;gFz;TgF;ax;ay;az;wx;wy;wz;\n"
            + lines(TIMES, ACC / G, TIMES, LINEAR, GYRO, same(""), separator=";")
            .replace(".", ",")
            .replace("-", "−")
        },
        BOTH | {"linear_acc": LINEAR},
    ),
    "SensorLog": (
        {
            "t.csv": "loggingTime(txt),accelerometerTimestamp_sinceReboot(s),"
            + "".join(f"accelerometerAcceleration{axis}(G)," for axis in "XYZ")
            + "".join(f"gyroRotation{axis}(rad/s)," for axis in "XYZ")
            + "motionYaw(rad),motionAttitudeReferenceFrame(txt)\n"
            + lines(same("31:22.1"), TIMES + 5000, -ACC / G, GYRO, TIMES, same("XArbitraryZVertical"))
        },
        BOTH,
    ),
    "Core Motion": (
        {
            "t.csv": ",time,attitude.roll,"
            + ",".join(f"{name}.{axis}" for name in ("rotationRate", "userAcceleration") for axis in "xyz")
            + "\n"
            + lines(np.arange(ROWS), TIMES, TIMES, GYRO, -LINEAR / G)
        },
        {"gyro": GYRO, "linear_acc": LINEAR},
    ),
    "AndroSensor": (
        {
            "t.csv": "sep=,,,,\n"
            + "".join(f"ACCELEROMETER {axis} (m/s²)," for axis in "XYZ")
            + "".join(f"GYROSCOPE {axis} (rad/s)," for axis in "XYZ")
            + "ORIENTATION Z (azimuth °),ORIENTATION X (pitch °),LIGHT (lux),Satellites in range,NMEA,"
            + "Time since start in ms ,YYYY-MO-DD HH-MI-SS_SSS\n"
            + lines(
                ACC,
                same(",,"),
                GYRO,
                same("9 / 16"),
                same('"$GP,1,2"'),
                TIMES * 1000,
                stamps("2024-01-31 13:45:{s:02}:{ms:03}"),
            )
        },
        {"acc": ACC},
    ),
    "MetaWear": (
        {
            f"s_MetaWear_AB_{name}_50.000Hz_1.4.4.csv": "epoch (ms),time (-05:00),elapsed (s),"
            + ",".join(f"{axis}-axis ({unit})" for axis in "xyz")
            + "\n"
            + lines(
                START * 1000 + np.arange(ROWS) * 20, stamps("2024-01-31T08:45:{s:02}.{ms:03}"), TIMES, values
            )
            for name, unit, values in (("Accelerometer", "g", ACC / G), ("Gyroscope", "deg/s", DEGREES))
        },
        BOTH,
    ),
    "ActiGraph": (
        {
            "t.csv": ACTIGRAPH.format("dd/MM/yyyy at 50 Hz", "01/02/2024", "00:00:00")
            + "\nTimestamp,Accelerometer X,Accelerometer Y,Accelerometer Z,Temperature,"
            + "Gyroscope X,Gyroscope Y,Gyroscope Z\n"
            + lines(stamps("01/02/2024 13:45:{s:02}.{ms:03}"), ACC / G, TIMES, DEGREES)
        },
        BOTH,
    ),
    "ActiGraph without stamps or header": (
        {"t.csv": ACTIGRAPH.format("M/d/yyyy at 50 Hz", "1/31/2024", "00:00:00") + "\n" + lines(ACC / G)},
        {"acc": ACC},
    ),
    "GENEActiv": (
        {
            "t.csv": "Device Type,GENEActiv   \nStart Time,2024-01-31 13:40:00:000\n"
            + "Height,170\nRange,-8 to 8\n"
            + "\n" * 96
            + lines(stamps("2024-01-31 13:45:{s:02}:{ms:03}"), ACC / G, same("48,0,24.5"))
        },
        {"acc": ACC},
    ),
    "Axivity": ({"t.csv": lines(stamps("2024-01-31 13:45:{s:02}.{ms:03}"), ACC / G, DEGREES)}, BOTH),
    "Shimmer": (
        {
            "t.csv": '"sep=\t"\n'
            + "my_unit_Timestamp_Unix_CAL\t"
            + "".join(
                f"my_unit_{name}_{axis}_{cal}\t"
                for name, cal in (("Accel_LN", "CAL"), ("Accel_LN", "UNCAL"), ("Gyro", "CAL"))
                for axis in "XYZ"
            )
            + "\nms\t"
            + "m/(s^2)\t" * 3
            + "no_units\t" * 3
            + "deg/s\t" * 3
            + "\n"
            + lines(
                [f"{(START + time) * 1000:.12E}" for time in TIMES],
                ACC,
                (ACC * 83).astype(int),
                DEGREES,
                same(""),
                separator="\t",
            )
        },
        {"ln_acc": ACC, "gyro": GYRO},
    ),
    "Movella DOT": (
        {
            "t.csv": "sep=,\nDeviceTag:,hip\nStartTime: ,2024-01-31_13:45:00_000 GMT+8\n\n"
            + "PacketCounter,SampleTimeFine,Euler_X,Euler_Y,Euler_Z,FreeAcc_X,FreeAcc_Y,FreeAcc_Z,"
            + "Gyr_X,Gyr_Y,Gyr_Z\n"
            + lines(
                np.arange(ROWS),
                (np.arange(ROWS) * 20_000 - 10**6) % 2**32,
                ACC,
                LINEAR,
                DEGREES,
                separator=", ",
            )
        },
        {"linear_acc": LINEAR, "gyro": GYRO},
    ),
    "Polar Sensor Logger": (
        {
            "t_ACC.txt": "Phone timestamp;sensor timestamp [ns];X [mg];Y [mg];Z [mg]\n"
            + lines(
                stamps("2024-01-31T13:45:{s:02}.000"),
                6 * 10**17 + np.arange(ROWS) * 20_000_000,
                ACC / G * 1000,
                separator=";",
            )
        },
        {"acc": ACC},
    ),
}


def write(files, folder=Path("walk")):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def assert_holds(recording, expected):
    assert set(recording.streams) == set(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(recording.streams[name].values, values, atol=1e-4)
        assert (recording.streams[name].rate, recording.streams[name].duration) == pytest.approx(
            (50, TIMES[-1]), abs=1e-5
        )


@pytest.mark.parametrize("app", EXPORTS)
def test_an_export_gives_back_the_signal_in_si_units(app):
    files, expected = EXPORTS[app]
    dataset = har_dl.read(write(files))
    (recording,) = dataset.recordings
    assert_holds(recording, expected)
    assert any(app.startswith(note.removeprefix("Recognised the export of ")[:-1]) for note in dataset.notes)
    assert len(dataset.warnings) == (app == "Axivity")


@pytest.mark.parametrize(
    "text",
    [
        "Booting...\naX,aY,aZ,gX,gY,gZ \n" + lines(ACC / G, DEGREES),
        "13:45:00.000 -> ax ay az gx gy gz\n" + lines(same("13:45:00.123 ->"), ACC, DEGREES, separator=" "),
        "".join(
            "ax:{},ay:{},az:{},gx:{},gy:{},gz:{}\n".format(*row) for row in np.hstack([ACC, DEGREES]).round(6)
        ),
    ],
    ids=["plain", "monitor", "plotter"],
)
def test_an_arduino_log_needs_only_its_rate(text):
    folder = write({"log.txt": text})
    with pytest.raises(HarError, match="rate="):
        har_dl.read(folder)
    assert_holds(har_dl.read(folder, rate=50).recordings[0], BOTH)


def test_a_blank_line_parts_gestures():
    dataset = har_dl.read(write({"t.csv": "aX,aY,aZ\n" + "\n".join([lines(ACC)] * 3)}), rate=50)
    assert [len(each.streams["acc"]) for each in dataset.recordings] == [ROWS] * 3


def test_empaticas_first_lines_are_its_start_and_rate():
    counts = np.round(ACC / G * 64).astype(int)
    top = f"{START}.000000, " * 2 + f"{START}.000000\n32.000000, 32.000000, 32.000000\n"
    folder = write(
        {"ACC.csv": top + lines(counts), "EDA.csv": f"{START}.0\n4.0\n" + lines(TIMES), "tags.csv": ""}
    )
    whole = har_dl.read(folder).recordings[0].streams
    bare = har_dl.read(write({"ACC.csv": lines(counts)}, Path("bare")), rate=32).recordings[0].streams
    assert (list(whole), whole["acc"].start, whole["acc"].rate) == (["acc"], START, 32)
    for streams in (whole, bare):
        np.testing.assert_allclose(streams["acc"].values, counts * G / 64, rtol=1e-6)


def test_repeated_values_of_physics_toolbox_are_no_samples():
    held = np.repeat(ACC[::5], 5, axis=0) / G
    streams = (
        har_dl.read(write({"t.csv": "time,gFx,gFy,gFz,wx,wy,wz\n" + lines(TIMES, held, GYRO)}))
        .recordings[0]
        .streams
    )
    assert (streams["acc"].rate, streams["gyro"].rate) == pytest.approx((10, 50), rel=0.02)


def test_a_folder_of_zipped_exports_is_read_by_its_paths():
    files, expected = EXPORTS["Sensor Logger on iOS"]
    for name in ("ana/walk_1", "ana/Walk_2", "bo/sit_1"):
        Path("all", name).parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(f"all/{name}.zip", "w") as archive:
            for file, text in {**files, "__MACOSX/._Gravity.csv": "\0"}.items():
                archive.writestr(f"{Path(name).name}/{file}" if name[0] == "b" else file, text)
    dataset = har_dl.read("all", pattern="{subject}/{label}_*")
    found = [(each.name, each.subject, each.labels[0].label.lower()) for each in dataset.recordings]
    assert found == [("Walk_2", "ana", "walk"), ("walk_1", "ana", "walk"), ("sit_1", "bo", "sit")]
    assert len(dataset.labels) == 2
    assert_holds(dataset.recordings[2], expected)


def test_a_sensor_stamped_days_early_does_not_join_or_stretch_the_recording():
    files = EXPORTS["Sensor Logger"][0] | {
        "Accelerometer.csv": f"time,seconds_elapsed,z,y,x\n{(START - 10**6) * 10**9},0,0,0,0\n"
    }
    dataset = har_dl.read(write(files))
    (recording,) = dataset.recordings
    assert_holds(recording, BOTH | {"gravity": GRAVITY})
    assert "Accelerometer.csv" in dataset.warnings[0]


@pytest.mark.parametrize(
    ("name", "text", "remedy"),
    [
        (
            "t.csv",
            ACTIGRAPH.format("M/d/yyyy", "1/31/2024", "00:00:05") + "\n" + "325,85,176\n" * 9,
            "raw CSV",
        ),
        ("t.cwa", "MD\0\0", "OmGui"),
        ("t.gt3x", "PK", "ActiLife"),
        ("t.mat", "MATLAB 5.0", "writetable"),
    ],
)
def test_what_cannot_be_read_says_what_to_export(name, text, remedy):
    with pytest.raises(HarError, match=remedy):
        har_dl.read(write({name: text}) / name)
    assert remedy in har_dl.read(write({"u.csv": "time,ax,ay,az\n" + lines(TIMES, ACC)})).warnings[0]


def test_real_exports_give_their_known_duration_and_first_sample():
    folder = Path(os.environ.get("HAR_DL_TEST_EXPORTS", "none"))
    if not (folder / "expected.json").is_file():
        pytest.skip("HAR_DL_TEST_EXPORTS does not name a folder of real exports")
    factors = {"g": G, "1/64 g": G / 64, "deg/s": np.pi / 180}
    known = json.loads((folder / "expected.json").read_text())["files"]
    motion = {name: facts for name, facts in known.items() if facts.get("sensors")}
    assert motion
    for name, facts in motion.items():
        options = {}
        if name.startswith(("arduino", "uea")):
            options["rate"] = 10
        if name.endswith(("test1.csv", ".ts")):
            sensors = ("acc", "gyro", "mag")[: len(facts["sensors"])]
            options |= {"columns": [f"{s}_{axis}" for s in sensors for axis in "xyz"]}
            options["units"] = {
                s: each["unit"].split()[0] for s, each in zip(sensors, facts["sensors"], strict=True)
            }
        streams = har_dl.read(folder / name, **options).recordings[0].streams.values()
        for sensor in facts["sensors"]:
            kind = sensor["sensor"]
            if kind == "accelerometer":
                kind = "acceleration" if sensor["gravity_included"] else "linear_acceleration"
            (stream,) = (each for each in streams if each.kind == kind)
            sign = -1 if name.startswith("sensorlog_ios") and kind != "gyroscope" else 1
            first = np.array(sensor["first_sample_xyz"]) * factors.get(sensor["unit"], 1) * sign
            np.testing.assert_allclose(stream.values[0], first, rtol=1e-5, err_msg=name)
            if facts["duration_s"] is not None:
                assert stream.duration == pytest.approx(facts["duration_s"], abs=2e-6), name


@pytest.mark.parametrize(
    ("app", "used", "unused"),
    [("Sensor Logger", "Metadata.csv", "Annotation.csv"), ("phyphox", "time.csv", "device.csv")],
)
def test_a_side_file_that_is_used_is_not_said_to_be_passed_over(app, used, unused):
    notes = har_dl.read(write(EXPORTS[app][0])).notes
    passed = " ".join(note for note in notes if "passed over" in note.lower())
    assert unused in passed and used not in passed
    assert any(used in note and "used for" in note for note in notes)
