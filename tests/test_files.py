import csv
import os
import subprocess
from pathlib import Path

import pytest

from har_dl import HarError
from har_dl.files import atomic_path, file_name_for, write_csv, write_text
from tests.processes import started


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


def test_a_later_write_clears_the_partial_file_of_a_killed_process_but_not_of_a_live_one(tmp_path):
    code = """
import sys
from har_dl.files import atomic_path
from tests.processes import started
with atomic_path("a.txt") as partial:
    partial.write_text("half")
    print(partial, flush=True)
    sys.stdin.read()
"""
    with started(python=("-c", code), stdin=subprocess.PIPE) as writer:
        partial = Path(writer.stdout.readline().strip())
        os.utime(partial, (0, 0))
        write_text("a.txt", "whole")
        assert partial.read_text() == "half"
    write_text("b.txt", "whole")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.txt", "b.txt"]


def test_a_partial_file_with_no_lock_is_cleared_only_if_it_is_old_and_of_the_same_target(tmp_path):
    old, recent, foreign = (
        tmp_path / f".{name}.partial" for name in ("a.0123abcd", "a.4567abcd", "b.0123abcd")
    )
    for file in (old, recent, foreign):
        file.touch()
    for file in (old, foreign):
        os.utime(file, (0, 0))
    write_text("a", "whole")
    assert set(tmp_path.glob(".*")) == {recent, foreign}
