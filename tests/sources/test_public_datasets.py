import io
import shutil
import tarfile
import zipfile

import numpy as np
import pytest
import torch

import har_dl
from har_dl import HarError
from har_dl.config import Config
from har_dl.data.classes import chosen_classes
from har_dl.loading.resident import DeviceWindows
from har_dl.windowing.inputs import derive_inputs
from har_dl.windowing.streams import flatten
from har_dl.windowing.windows import labelled_windows
from tests.generated import G, write_hapt, write_uci_har

UCI_TO_SI = np.array([G] * 6 + [1] * 3)


def default_windows(dataset, test):
    part = dataset.of_subjects(each for each in dataset.subjects if (each in dataset.test_subjects) == test)
    return labelled_windows(
        flatten(part.recordings, derive_inputs(part, Config())), chosen_classes(part, None)
    )


def samples(windows):
    resident = DeviceWindows(windows, torch.device("cpu"))
    return torch.cat(list(resident.gather(resident.starts).values()), dim=2).numpy()


def test_watch_has_the_published_size_in_si_units():
    dataset = har_dl.read("watch")
    acc = np.concatenate([recording.streams["acc"].values for recording in dataset.recordings])
    assert (len(dataset.recordings), len(acc), len(dataset.subjects)) == (140, 244_102, 10)
    assert dataset.labels == sorted(["PEN", "ABD", "FEL", "IR", "ER", "TRAP", "ROW"])
    assert np.median(np.linalg.norm(acc, axis=1)) == pytest.approx(G, rel=0.1)


def test_another_pickle_under_the_watch_name_is_not_opened(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.save("watch_dataset.npy", np.array(Trap(), dtype=object))
    with pytest.raises(HarError, match="checksum"):
        har_dl.read("watch_dataset.npy")
    assert not (tmp_path / "sprung").exists()


def test_uci_har_streams_give_back_the_published_windows(tmp_path):
    published = write_uci_har(tmp_path / "UCI HAR Dataset")
    dataset = har_dl.read(tmp_path)
    assert (dataset.test_subjects, len(dataset.recordings)) == (["2"], 12)
    for part in ("train", "test"):
        np.testing.assert_allclose(
            samples(default_windows(dataset, part == "test")), published[part] * UCI_TO_SI, 1e-6
        )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda file: file.unlink(), r"body_gyro_y_test\.txt is missing"),
        (lambda file: file.write_bytes(b""), r"body_gyro_y_test\.txt is empty"),
        (lambda file: file.write_bytes(file.read_bytes()[:-500]), r"y_test\.txt, line 8: .*truncated"),
        (
            lambda file: file.write_bytes(file.read_bytes()[:-2050]),
            r"y_test\.txt is truncated: it has 7 lines",
        ),
    ],
)
def test_damage_to_uci_har_is_named(tmp_path, damage, message):
    write_uci_har(tmp_path / "u")
    damage(tmp_path / "u/test/Inertial Signals/body_gyro_y_test.txt")
    with pytest.raises(HarError, match=message):
        har_dl.read("u")


def test_hapt_labels_are_one_based_and_inclusive(tmp_path):
    dataset = har_dl.read(write_hapt(tmp_path / "h"))
    assert dataset.labels == ["SITTING", "STAND_TO_SIT", "WALKING"]
    lines = samples(default_windows(dataset, test=True))[:, [0, -1], 3]
    assert lines.tolist() == [[11, 138], [75, 202], [139, 266], [501, 628]]


def test_a_truncated_hapt_file_is_named(tmp_path):
    file = write_hapt(tmp_path / "h") / "RawData/gyro_exp02_user02.txt"
    file.write_text("".join(file.read_text().splitlines(keepends=True)[:600]))
    with pytest.raises(HarError, match=r"gyro_exp02_user02\.txt is truncated: it has 600 lines"):
        har_dl.read("h")


def test_archives_are_read_as_downloaded(tmp_path):
    write_uci_har(tmp_path / "inner/UCI HAR Dataset")
    shutil.copytree(tmp_path / "inner/UCI HAR Dataset", tmp_path / "inner/__MACOSX/UCI HAR Dataset")
    with zipfile.ZipFile("outer.zip", "w") as outer:
        outer.write(shutil.make_archive("UCI HAR Dataset", "zip", "inner"), "UCI HAR Dataset.zip")
    expected = har_dl.summarize(har_dl.read("inner"))
    for archive in ("outer.zip", shutil.make_archive("packed", "xztar", "inner")):
        assert har_dl.summarize(har_dl.read(archive)) == expected


def test_errors_name_the_archive_and_not_the_scratch_folder(tmp_path):
    (write_hapt(tmp_path / "h") / "RawData/labels.txt").unlink()
    archive = tmp_path / shutil.make_archive("h", "zip", "h")
    with pytest.raises(HarError, match=r"h\.zip/RawData/labels\.txt is missing"):
        har_dl.read("h.zip")
    archive.write_bytes(archive.read_bytes()[:-100])
    with pytest.raises(HarError, match=r"h\.zip is truncated"):
        har_dl.read("h.zip")


def test_an_archive_cannot_write_outside_its_folder(tmp_path):
    with tarfile.open("bad.tar", "w") as tar:
        tar.addfile(tarfile.TarInfo(str(tmp_path / "escaped.csv")), io.BytesIO())
    with pytest.raises(HarError, match="points outside"):
        har_dl.read("bad.tar")
    assert not (tmp_path / "escaped.csv").exists()


def test_a_folder_of_several_data_sets_needs_a_format(tmp_path):
    write_uci_har(tmp_path / "all/u")
    write_hapt(tmp_path / "all/h")
    with pytest.raises(HarError, match="several data sets"):
        har_dl.read("all")
    assert har_dl.read("all", format="hapt").name == "hapt"


def test_an_unrelated_folder_does_not_hide_a_built_in_name(tmp_path):
    (tmp_path / "watch").mkdir()
    assert len(har_dl.read("watch").recordings) == 140


def test_real_uci_har_gives_exactly_the_published_windows(real_data):
    root = real_data / "UCI HAR Dataset"
    dataset = har_dl.read(root)
    assert dataset.test_subjects == ["2", "4", "9", "10", "12", "13", "18", "20", "24"]
    assert not har_dl.summarize(dataset)["warnings"]
    test = default_windows(dataset, test=True)
    assert (len(default_windows(dataset, test=False)), len(test)) == (7352, 2947)
    names = ("WALKING", "WALKING_UPSTAIRS", "WALKING_DOWNSTAIRS", "SITTING", "STANDING", "LAYING")
    assert test.class_counts == dict(zip(names, (496, 471, 420, 491, 532, 537), strict=True))
    published = np.loadtxt(root / "test/Inertial Signals/body_gyro_z_test.txt")
    np.testing.assert_allclose(samples(test)[..., 8], published, rtol=1e-6)


def test_real_hapt_has_the_published_counts(real_data):
    dataset = har_dl.read(real_data / "hapt")
    assert (len(dataset.recordings), len(dataset.subjects), len(dataset.labels)) == (61, 30, 12)
    assert sum(len(recording.streams["gyro"]) for recording in dataset.recordings) == 1_122_772
    assert sum(har_dl.summarize(dataset)["minutes"].values()) * 60 * 50 == pytest.approx(815_614, abs=0.01)
    assert [len(default_windows(dataset, test)) for test in (False, True)] == [7415, 2996]
