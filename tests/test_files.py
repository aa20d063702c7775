import csv

import pytest

from har_dl import HarError
from har_dl.files import atomic_path, file_name_for, write_csv, write_text


def test_an_interrupted_write_keeps_the_old_file_and_leaves_no_litter(tmp_path):
    target = tmp_path / "a.txt"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(target) as partial:
        partial.write_text("half of the n")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.txt", "old")]


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    for target in (tmp_path, tmp_path / "file" / "a.txt"):
        with pytest.raises(HarError, match="Cannot write"):
            write_text(target, "x")


def test_formulas_are_written_as_text_and_numbers_as_numbers(tmp_path):
    write_csv("a.csv", [["=1+1", "@x", "-1", -2.5, 'a,"b"', "-cmd"]])
    with (tmp_path / "a.csv").open() as file:
        assert list(csv.reader(file)) == [["'=1+1", "'@x", "-1", "-2.5", 'a,"b"', "'-cmd"]]


def test_a_name_cannot_leave_its_folder():
    assert (file_name_for("../../x y"), file_name_for("..")) == ("x-y", "data")
