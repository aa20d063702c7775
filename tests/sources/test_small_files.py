"""A small file that follows the layout of the one before it reads as it does alone."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import har_dl
from har_dl import HarError
from har_dl.sources.tables.step1_cells import delimited
from tests.sources.test_exports import ACC, TIMES, lines, same, write

VALUES = ACC.round(4)
LAYOUTS = {
    "bare": lines(VALUES),
    "spaced": lines(TIMES, VALUES, separator="  "),
    "named": "Trial\nuser;time;ax;ay;az;label\n"
    + lines(same("007"), TIMES, VALUES, same("sit"), separator=";"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_folder_of_like_files_has_its_layout_found_once(layout, monkeypatch):
    searches, find = [], delimited.find_heading
    monkeypatch.setattr(delimited, "find_heading", lambda *given: searches.append(given) or find(*given))
    dataset = har_dl.read(write({f"{n}.txt": LAYOUTS[layout] for n in range(4)}), rate=50)
    assert (len(searches), len(dataset.recordings)) == (1, 4)
    for recording in dataset.recordings:
        np.testing.assert_array_equal(next(iter(recording.streams.values())).values, np.float32(VALUES))
    assert dataset.subjects == ["007"] * (layout == "named")


def outcome(*files):
    try:
        recordings = har_dl.read(files, rate=50).recordings
    except HarError as error:
        return str(error)
    return [
        (each.subject, each.labels, name, stream.values.tobytes(), stream.times.tobytes())
        for each in recordings
        if each.name.startswith("b")
        for name, stream in each.streams.items()
    ]


@settings(max_examples=40)
@given(
    layout=st.sampled_from(list(LAYOUTS)),
    at=st.integers(30, 400),
    length=st.sampled_from([0, 1, 7]),
    junk=st.sampled_from(["", ",", ";", " ", '"', "\n", "\n\n", "nan", "e9", "_", "#", "\r", "é"]),
)
def test_an_altered_file_reads_after_another_as_it_does_alone(layout, at, length, junk):
    text = "".join(LAYOUTS[layout].splitlines(keepends=True)[:40])
    Path("a.txt").write_text(text)
    Path("b.txt").write_text(text[:at] + junk + text[at + length :], encoding="utf-8")
    alone, after = outcome("b.txt"), outcome("a.txt", "b.txt")
    # Beside a good file, one that cannot be a table of samples is passed over.
    assert after == alone or (isinstance(alone, str) and after == [])
