"""What the binary files of Axivity, GENEActiv and ActiGraph hold, and how they mix with other files."""

import datetime
import json
import os
import struct
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import har_dl
from har_dl import HarError
from tests import wearables as made
from tests.wearables import START, G, counts

HOUR = 3600


def write(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def only(name, content, **options):
    (recording,) = har_dl.read(write(name, content), **options).recordings
    return recording


@pytest.fixture
def real():
    if not (folder := os.environ.get("HAR_DL_TEST_DEVICES")):
        pytest.skip("HAR_DL_TEST_DEVICES does not name a folder of real device files")
    return Path(folder)


@pytest.mark.parametrize(
    ("name", "rate", "seconds", "samples", "first", "start", "zone"),
    [
        ("ax3_testfile.cwa", 100, 175.98, 17400, (3.2178, 9.6534, 1.9920), "2019-02-26 10:55:06.000", None),
        ("axivity_ax6.cwa", 100, 12.09, 1200, (0.0718, 0.6991, 0.0862), "2019-12-23 21:04:06.700", None),
        ("geneactiv.bin", 60, 99.98, 6000, (9.2540, 0.3805, 0.9215), "2024-04-30 15:13:30", "-05:00"),
        ("ISM_Disabled.gt3x", 30, 299.97, 9000, (0.1915, 0.1149, 10.2280), "2021-03-19 15:57", "-05:00"),
        ("ISM_Enabled.gt3x", 30, 299.97, 2190, (0.1915, 0.1532, 10.1514), "2021-03-19 15:57", "-05:00"),
        ("neo.gt3x", 30, 600.1, 18004, (-0.1471, 0.2844, -9.8655), "2021-12-20 11:55", "-06:00"),
    ],
)
def test_real_files_give_their_reference_values(real, name, rate, seconds, samples, first, start, zone):
    dataset = har_dl.read(real / name)
    (recording,) = dataset.recordings
    acc = recording.streams["acc"]
    assert (acc.rate, round(acc.duration, 2), recording.timezone) == (rate, seconds, zone)
    assert np.isfinite(acc.values).all(axis=1).sum() == samples
    assert_allclose(acc.values[0], first, atol=1e-4)
    assert abs(acc.start - datetime.datetime.fromisoformat(start + (zone or "Z")).timestamp()) < 1e-3
    assert not dataset.warnings


def test_a_real_ax6_has_rotation(real):
    gyro = har_dl.read(real / "axivity_ax6.cwa").recordings[0].streams["gyro"]
    assert_allclose(np.degrees(gyro.values[0]), (0.274658, -0.503540, 15.769959), rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "per_g"),
    [
        ({}, 256),
        ({"exponent": 3}, 32),
        ({"layout": 0x32, "size": 80}, 256),
        ({"layout": 0x32, "size": 80, "scales": 4 << 13}, 4096),
    ],
)
def test_axivity_packings(options, per_g):
    raw = counts(500)
    acc = only("a.cwa", made.cwa(raw, **options)).streams["acc"]
    assert_allclose(acc.values, raw / per_g * G, rtol=1e-6)
    assert_allclose(acc.times - START, np.arange(500) / 100, atol=1e-4)


def test_axivity_with_a_gyroscope():
    raw = counts(100, 6, 30_000)
    streams = only("a.cwa", made.cwa(raw, 40, layout=0x62, scales=3 << 13 | 4 << 10 | 1023)).streams
    assert_allclose(streams["gyro"].values, np.radians(raw[:, :3] * 500 / 32768), rtol=1e-6)
    assert_allclose(streams["acc"].values, raw[:, 3:] / 2048 * G, rtol=1e-6)


@pytest.mark.parametrize("true_rate", [96.5, 103.2])
def test_a_sensor_off_its_set_rate_keeps_its_true_times_in_parts_and_in_a_store(true_rate):
    dataset = har_dl.read(write("a.cwa", made.cwa(counts(1200), true_rate=true_rate)))
    har_dl.write_store(dataset, "a.h5")
    for each in (dataset, har_dl.read("a.h5")):
        acc = each.recordings[0].streams["acc"]
        assert acc.rate == 100
        assert_allclose(acc.times[:1081] - START, np.arange(1081) / true_rate, atol=1e-4)
        assert acc.duration == pytest.approx(1080 / true_rate + 1.19, abs=1e-4)
        part = acc.between(START + 299.5 / true_rate, START + 499.5 / true_rate)
        assert np.array_equal(part.times, acc.times[300:500])
        assert part.duration == pytest.approx(199 / true_rate, abs=1e-4)


def test_a_long_axivity_file_takes_little_more_memory_than_its_values():
    raw = counts(120)
    blocks = (made.cwa_block(raw, START + number * 1.21) for number in range(6000))
    write("a.cwa", made.cwa_header() + b"".join(blocks))
    har_dl.read(write("warm.cwa", made.cwa(raw)))
    tracemalloc.start()
    acc = har_dl.read("a.cwa").recordings[0].streams["acc"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * acc.values.nbytes
    assert np.array_equal(acc.values[-120:], acc.values[:120])
    assert_allclose(acc.times[:-120] - START, np.arange(len(acc) - 120) * 1.21 / 120, atol=1e-4)


@pytest.mark.parametrize("rate", ["100", "85,7"])
def test_geneactiv_is_calibrated(rate):
    raw = counts(900, largest=2048)
    recording = only("a.bin", made.geneactiv(raw, rate))
    acc = recording.streams["acc"]
    assert_allclose(acc.values, (raw * 100 - made.ZEROS) / made.GAINS * G, rtol=1e-6)
    assert_allclose(acc.times - (START - HOUR), np.arange(900) / float(rate.replace(",", ".")), atol=1e-3)
    assert recording.timezone == "+01:00"


@pytest.mark.parametrize("kind", [0, 26, 27])
@pytest.mark.parametrize("rate", [25, 30])
def test_actigraph_packings(kind, rate):
    raw = counts(4 * rate, largest=2048)
    log = (
        made.record(2, 0, b"\x10\x10")
        + b"\0\0\0"
        + made.activity(raw, kind, rate)
        + made.record(kind, 4, b"Z")
    )
    dataset = har_dl.read(
        write("a.gt3x", made.gt3x({"log.bin": log}, {"Sample Rate": rate}, zipfile.ZIP_DEFLATED))
    )
    acc = dataset.recordings[0].streams["acc"]
    assert_allclose(acc.values, raw / 256 * G, rtol=1e-6)
    assert (acc.regular, acc.rate, acc.start, dataset.warnings) == (True, rate, START - HOUR, [])


@pytest.mark.parametrize(
    ("info", "parameters", "per_g"),
    [
        ({"Serial Number": "CLE1"}, b"", 341),
        ({"Acceleration Scale": "512,0"}, b"", 512),
        ({}, struct.pack("<HHI", 0, 55, 0x0C400000), 2048),
    ],
)
def test_actigraph_scales(info, parameters, per_g):
    raw = counts(30)
    content = made.gt3x({"log.bin": made.record(21, 0, parameters) + made.activity(raw)}, info)
    assert_allclose(only("a.gt3x", content).streams["acc"].values, raw / per_g * G, rtol=1e-6)


def test_actigraph_counts_that_the_device_left_uncalibrated():
    facts = {"offsetX": 10, "offsetY": -20, "offsetZ": 0, "sensitivityXY": 25000, "sensitivityXZ": 0}
    facts |= {"sensitivityXX": 25000, "sensitivityYY": 20000, "sensitivityZZ": 50000, "sensitivityYZ": 0}
    facts = {f"{name}_30": value for name, value in facts.items()} | {"isCalibrated": False}
    log = made.activity(np.tile([260, 80, -500], (30, 1)))

    def file(method):
        return made.gt3x(
            {"log.bin": log, "calibration.json": json.dumps(facts | {"calibrationMethod": method})}
        )

    assert_allclose(only("a.gt3x", file(2)).streams["acc"].values[0] / G, (0.8, 0, -1), atol=1e-6)
    with pytest.raises(HarError, match=r"calibration\.json is of an unknown kind"):
        only("a.gt3x", file(3))


def test_actigraphs_old_layout():
    raw = counts(61, largest=2048)
    content = made.gt3x({"activity.bin": made.twelve_bits(raw[:, [1, 0, 2]])}, {"Serial Number": "NEO1"})
    acc = only("a.gt3x", content).streams["acc"]
    assert_allclose(acc.values, np.round(raw / 341, 3) * G, rtol=1e-6)
    assert (acc.rate, acc.start) == (30, START - HOUR)


def test_sleep_is_a_gap_even_at_the_end():
    raw = counts(120)
    log = made.activity(raw[:60]) + made.record(3, 2, b"\x08") + made.activity(raw[60:], first=50)
    log += made.record(3, 52, b"\x08") + made.record(2, 60, b"\x10\x10")
    dataset = har_dl.read(write("a.gt3x", made.gt3x({"log.bin": log}, {"Last Sample Time": made.ticks(90)})))
    acc = dataset.recordings[0].streams["acc"]
    assert_allclose(acc.values, [*raw / 256 * G, [np.nan] * 3], rtol=1e-6)
    assert_allclose(acc.times - acc.start, np.r_[0:60, 1500:1560, 2699] / 30, atol=1e-6)
    assert "fell asleep 2 times" in " ".join(dataset.notes)


def test_zones():
    raw = counts(300)
    plain = har_dl.read(write("a.cwa", made.cwa(raw)))
    assert plain.recordings[0].timezone is None
    assert "no time zone" in " ".join(plain.notes)
    stated = only("a.cwa", made.cwa_header(-300) + made.cwa(raw)[1024:])
    assert (stated.timezone, stated.streams["acc"].start) == (
        "-05:00",
        pytest.approx(START + 5 * HOUR, abs=1e-3),
    )
    # The file's own offset tells the moment, and the option only how it is shown.
    moved = only("a.bin", made.geneactiv(raw), timezone="Asia/Tokyo")
    assert (moved.timezone, moved.streams["acc"].start) == ("Asia/Tokyo", START - HOUR)


def test_a_devices_clock_runs_on_through_the_start_of_summer_time():
    start = datetime.datetime(2024, 3, 31, 1, 59, 58, tzinfo=datetime.UTC).timestamp()
    acc = only("a.cwa", made.cwa(counts(600), start=start), timezone="Europe/Berlin").streams["acc"]
    assert_allclose(acc.times - (start - HOUR), np.arange(600) / 100, atol=1e-4)


@pytest.fixture
def study():
    raw = counts(600)
    write("study/ana/walk.cwa", made.cwa(raw))
    write("study/ben/walk.BIN", made.geneactiv(raw))
    write("study/cy/sit.gt3x", made.gt3x({"log.bin": made.activity(raw)}))
    write("study/people.csv", "subject,age,score\nana,31,2\nben,40,3\ncy,52,1\n")


@pytest.mark.parametrize("source", ["study", "study.zip"])
def test_a_pattern_reads_devices_and_tables_in_a_folder_or_archive(study, source):
    write(
        "study/di/sit.csv",
        "time,acc_x,acc_y,acc_z\n" + "".join(f"{n / 50},{n % 3},0,9.8\n" for n in range(99)),
    )
    with zipfile.ZipFile("study.zip", "w") as archive:
        for file in Path("study").rglob("*.*"):
            archive.write(file)
    dataset = har_dl.read(source, pattern="{subject}/{label}")
    found = {
        each.name: (each.subject, each.labels[0].label, list(each.streams)) for each in dataset.recordings
    }
    assert found == {
        name: (*name.split("/"), ["acc"]) for name in ("ana/walk", "ben/walk", "cy/sit", "di/sit")
    }


def test_a_pattern_that_does_not_fit(study):
    dataset = har_dl.read("study", pattern="{subject}/walk")
    assert dataset.subjects == ["ana", "ben"]
    assert "cy/sit.gt3x: left out" in " ".join(dataset.warnings)
    with pytest.raises(HarError, match=r"does not fit walk\.cwa"):
        har_dl.read("study/ana/walk.cwa", pattern="{subject}_{label}")


@pytest.mark.parametrize("options", [{}, {"labels": "study/labels.csv"}])
def test_labels_in_local_time_are_given_or_found_in_the_folder(study, options):
    rows = (f"{name},2024-03-04 08:00:01,2024-03-04 08:00:03,run\n" for name in ("ana/walk.cwa", "sit"))
    write("study/labels.csv", "recording,start,end,label\n" + "".join(rows))
    dataset = har_dl.read("study", **options)
    assert {each.name: each.labels for each in dataset.recordings} == {
        "ana/walk": ((START + 1, START + 3, "run"),),
        "ben/walk": (),
        "sit": ((START - HOUR + 1, START - HOUR + 3, "run"),),
    }
    assert "taken as UTC" not in " ".join(dataset.warnings)


def test_devices_worn_together_are_joined():
    write("worn/ana_wrist.cwa", made.cwa(counts(600), start=START - HOUR))
    write("worn/ana_hip.gt3x", made.gt3x({"log.bin": made.activity(counts(180))}))
    (recording,) = har_dl.read("worn", pattern="{subject}_{placement}").recordings
    placements = {name: each.placement for name, each in recording.streams.items()}
    assert (recording.subject, placements) == ("ana", {"hip_acc": "hip", "wrist_acc": "wrist"})


def test_options_that_a_device_file_overrules_are_named():
    dataset = har_dl.read(write("a.cwa", made.cwa(counts(120))), rate=50, units={"acc": "mg"})
    assert dataset.recordings[0].streams["acc"].rate == 100
    assert "`rate=`, `units=`" in dataset.warnings[0]
