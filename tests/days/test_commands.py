import inspect
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import har_dl
from har_dl import HarError, Recognizer
from har_dl.cli.app import main
from tests.days.wearing import acceleration, unix

ZONE = ["--timezone", "Asia/Tokyo"]
LATE = unix("2024-03-04 23:57", "Asia/Tokyo")


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main(["predict", "general", *arguments, "--device", "cpu"])
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed

    return run


def write(path, start, parts=((2, 30), (3, 2), (1, 30))):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    frame = pl.DataFrame(acceleration(parts, 25), ["acc_x", "acc_y", "acc_z"])
    frame.with_columns(time=start + np.arange(len(frame)) / 25).write_csv(path, float_precision=4)


def by_status(frame):
    return frame.groupby(["subject", "date", "status"])["minutes"].sum().round(1).to_dict()


def test_a_folder_of_people_gives_one_table_and_one_page(run):
    write("people/ana/night.csv", LATE)
    write("people/ana/again.csv", LATE + 330, [(1.5, 30)])
    write("people/ben/noon.csv", LATE - 43_200, [(1, 30)])
    outputs = ["--daily", "people/daily.csv", "--report", "people/days.html", "--nonwear-minutes", "2"]
    printed = run("people", "--pattern", "{subject}/*", *ZONE, *outputs)
    table = pd.read_csv("people/daily.csv")
    assert list(table) == ["date", "activity", "minutes", "status", "subject"]
    expected = {
        ("ana", "2024-03-04"): (2, 1, 1437),
        ("ana", "2024-03-05"): (2, 2, 1436),
        ("ben", "2024-03-04"): (1, 0, 1439),
    }
    assert by_status(table) == {
        (*day, status): minutes
        for day, own in expected.items()
        for status, minutes in zip(("recorded", "not worn", "missing"), own, strict=True)
    }
    assert Path("people/days.html").read_text("utf-8").count('class="strip"') == 3
    assert "2024-03-05" in printed.out and "Report: people/days.html" in printed.out
    assert "overlap by 0.5 minutes" in printed.err

    # Its own outputs are now in the folder, and are replaced.
    again = json.loads(run("people", "--pattern", "{subject}/*", *ZONE, *outputs, "--json").out)
    assert again["daily"] == table.to_dict("records")
    days = har_dl.predict_days(
        "general", "people", pattern="{subject}/*", timezone="Asia/Tokyo", nonwear_minutes=2, device="cpu"
    )
    assert days.to_frame().to_dict("records") == again["daily"]


def test_the_options_of_the_rule_and_of_prediction_reach_the_days(run):
    write("night.csv", LATE)

    def totals(*flags):
        printed = json.loads(run("night.csv", "--daily", "d.csv", "--json", *flags).out)
        assert "--timezone" in printed["warnings"][-1]
        return pd.DataFrame(printed["daily"]).groupby("activity")["minutes"].sum().round(1)

    assert totals("--nonwear-minutes", "2", "--nonwear-mg", "100")["not worn"] == 6
    assert totals("--nonwear-minutes", "0")["not worn"] == 0
    assert totals("--unknown-below", "1")["unknown"] > 0


def test_a_clock_with_no_dates_is_refused_before_any_prediction(run, monkeypatch):
    write("walk.csv", 0, [(1, 30)])
    run("walk.csv", "--daily", "d.csv", "--start", "2024-03-04 23:59:30")
    assert by_status(pd.read_csv("d.csv"))["walk", "2024-03-05", "recorded"] == 0.5
    with pytest.raises(HarError, match=r"no dates.*`start=`"):
        har_dl.predict("general", "walk.csv")[0].to_frame(local_time=True)
    monkeypatch.setattr(Recognizer, "predict", lambda *_, **__: pytest.fail("It predicted."))
    for flags in (["--daily", "e.csv"], ["--report", "e.html"], ["--local-time"]):
        error = run("walk.csv", *flags, status=1).err
        assert "has no dates" in error and "with --start" in error
    with pytest.raises(HarError, match=r"no dates.*`start=`"):
        har_dl.predict_days("general", "walk.csv")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("walk.csv --daily walk.csv", "is not a table of days"),
        ("walk.csv --report walk.csv", "is not a page of days"),
        ("walk.csv --daily model.safetensors", "not replaced"),
        ("walk.csv --report .", "is a folder"),
        ("walk.csv --daily a.csv -o ./a.csv", "the same file"),
        ("walk.csv --daily a.csv --plot a.txt", "Cannot draw"),
        ("walk.csv --nonwear-mg 5", "only change --daily and --report"),
        ("walk.csv --daily a.csv --nonwear-minutes -5", "0 to turn it off"),
        ("- --daily a.csv", "need a whole recording"),
    ],
)
def test_a_wrong_flag_is_refused_before_reading(run, arguments, cause):
    Path("walk.csv").write_text("date,activity,minutes\n")
    shutil.copy(Path(__file__).parents[1] / "formats" / "1" / "network.safetensors", "model.safetensors")
    assert cause in run(*arguments.split(), status=1).err
    assert Path("walk.csv").read_text() == "date,activity,minutes\n"


def test_predict_days_takes_every_argument_of_predict():
    own, theirs = (inspect.signature(each).parameters for each in (har_dl.predict_days, har_dl.predict))
    assert {name: own.get(name) for name in theirs} == theirs


def test_python_replaces_no_recording_either():
    write("walk.csv", LATE, [(0.2, 30)])
    days = har_dl.predict_days("general", "walk.csv")
    for method in (days.to_csv, days.to_html):
        with pytest.raises(HarError, match="not replaced"):
            method("walk.csv")


def test_local_time_is_added_on_request_and_follows_a_clock_change(run):
    write("night.csv", unix("2024-10-27 00:59:30"), [(1, 30)])
    plain = run("night.csv", "--timezone", "Europe/Berlin").out.splitlines()
    local = run("night.csv", "--timezone", "Europe/Berlin", "--local-time").out.splitlines()
    assert plain[0] == "start,end,activity,confidence"
    assert [line.rsplit(",", 2)[0] for line in local] == plain
    assert local[1].split(",")[4] == "2024-10-27T02:59:30.000+02:00"
    assert local[-1].split(",")[5] == "2024-10-27T02:00:28.880+01:00"
    (timeline,) = har_dl.predict("general", "night.csv", timezone="Europe/Berlin")
    frame = timeline.to_frame(local_time=True)
    assert frame["local_end"].iloc[-1].isoformat() == "2024-10-27T02:00:28.880000+01:00"
    timeline.to_csv("t.csv", local_time=True)
    assert Path("t.csv").read_text().splitlines() == local

    write("counted.csv", 100, [(0.2, 30)])
    printed = run("counted.csv", "--start", "2024-03-04 08:00", "--local-time", "--json").out
    assert json.loads(printed)["timeline"][0]["local_start"] == "2024-03-04T08:00:00.000"
