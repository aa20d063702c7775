import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_dl import Days, Timeline
from har_dl.days.nonwear import NonwearRule
from har_dl.days.page import strip_of
from har_dl.days.person import people_of
from har_dl.recognition.timeline import Segment
from tests.days.wearing import unix, worn
from tests.reports.test_report import Page

ACTIVITIES = ("sit", "walk", "run")
OFF = NonwearRule(0)


def days_of(segments, rule=OFF, activities=ACTIVITIES):
    """`segments` has `(start, end, activity)` for each recording."""
    timelines = {
        recording: Timeline(recording.name, [Segment(*each, 1.0) for each in own], activities, None, None)
        for recording, own in segments.items()
    }
    return Days(list(timelines.values()), activities, [], people_of(timelines, activities, rule), rule, "m")


def brief(start, **how):
    return worn([(0.1, 30)], start, **how)


# The eves of clock changes: by an hour each way, by half an hour, at midnight each way; and none.
EVES = [
    ("Europe/Berlin", "2024-03-30"),
    ("Europe/Berlin", "2024-10-26"),
    ("Australia/Lord_Howe", "2024-10-05"),
    ("America/Santiago", "2024-09-07"),
    ("America/Havana", "2024-11-02"),
    ("Asia/Kathmandu", "2024-02-28"),
]
BOUTS = st.lists(
    st.tuples(st.sampled_from([0, 0, 7, 3000]), st.integers(1, 900), st.sampled_from(ACTIVITIES)),
    min_size=1,
    max_size=5,
)


@given(
    st.sampled_from(EVES),
    st.lists(st.tuples(st.sampled_from(["ana", "ben"]), st.integers(0, 2000), BOUTS), min_size=1, max_size=4),
)
def test_daily_totals_are_a_count_of_minutes_by_their_local_date(eve, recordings):
    zone, origin = eve[0], unix(eve[1], eve[0])
    segments, doing = {}, {}
    for number, (subject, minute, bouts) in enumerate(sorted(recordings, key=lambda each: each[1])):
        own = segments[brief(origin + 60 * minute, name=f"r{number}", subject=subject, timezone=zone)] = []
        for gap, length, activity in bouts:
            minute += gap + length
            own.append((origin + 60 * (minute - length), origin + 60 * minute, activity))
            for each in range(minute - length, minute):
                doing.setdefault(subject, {}).setdefault(each, activity)
    stamps = pd.date_range(pd.Timestamp(eve[1], tz=zone), periods=24_000, freq="min")
    dates = stamps.tz_localize(None).to_numpy().astype("M8[D]").astype(str).tolist()
    expected = Counter(
        (subject, date, own.get(minute, "missing"))
        for subject, own in doing.items()
        for first, last in [(dates[min(own)], dates[max(own)])]
        for minute, date in enumerate(dates)
        if first <= date <= last
    )
    rows = days_of(dict(reversed(segments.items()))).rows()
    assert {(row.subject, row.date, row.activity): row.minutes for row in rows if row.minutes} == expected


@pytest.mark.parametrize(("date", "hours"), [("2024-03-31", 23), ("2024-10-27", 25), ("2024-06-01", 24)])
def test_the_rows_of_a_day_add_up_to_its_length_however_they_round(date, hours):
    start = unix(date, "Europe/Berlin")
    bouts = [(start + 60.26 * n, start + 60.26 * (n + 1), each) for n, each in enumerate(ACTIVITIES)]
    frame = days_of({brief(start, timezone="Europe/Berlin"): bouts}).to_frame()
    assert frame["minutes"].sum() == pytest.approx(60 * hours, abs=1e-9)
    assert frame["status"].tolist() == ["recorded"] * 3 + ["not worn", "missing"]


def test_a_worn_device_counts_where_another_lies_on_a_table():
    start = unix("2024-03-04 08:00")
    phone, watch = worn([(120, 2)], start, "phone"), worn([(30, 30)], start + 600, "watch")
    days = days_of(
        {phone: [(start, start + 7200, "sit")], watch: [(start + 600, start + 2400, "walk")]}, NonwearRule()
    )
    found = {row.activity: row.minutes for row in days.rows()}
    assert found == {"sit": 0, "walk": 30, "run": 0, "not worn": 90, "missing": 1320}


def test_recordings_of_unknown_people_stay_apart_and_an_empty_day_has_no_zeros():
    start = unix("2024-03-04")
    bouts = [(start, start + 60, "sit"), (start + 2 * 86_400, start + 2 * 86_400 + 60, "sit")]
    owners = [("ana", None), ("ben", None), ("c", "ana")]
    frame = days_of({brief(start, name=name, subject=who): bouts for name, who in owners}).to_frame()
    sitting = frame.query("activity == 'sit'").groupby("subject")["minutes"].sum()
    assert sitting.to_dict() == {"ana": 2, "ben": 2, "recording ana": 2}
    assert set(frame.query("date == '2024-03-05'")["activity"]) == {"missing"}


def boxes(path):
    """Each as its hours and its height."""
    found = re.findall(r"M(\d+) \d+v-(\d+)H(\d+)", path)
    return [(int(left) / 20, int(right) / 20, int(height)) for left, height, right in found]


@pytest.mark.parametrize(
    ("date", "skipped", "repeated"),
    [("2024-03-31", [(2, 3, 48)], []), ("2024-10-27", [], [(2, 3, 48)]), ("2024-06-01", [], [])],
)
def test_a_strip_follows_the_wall_clock_and_shows_a_bout_of_one_second(date, skipped, repeated):
    noon = unix(f"{date} 12:00", "Europe/Berlin")
    bouts = [(noon - 3600, noon, "sit"), (noon, noon + 1, "run"), (noon + 1, noon + 90, "walk")]
    (person,) = days_of({brief(noon, timezone="Europe/Berlin"): bouts}).people
    strip = strip_of(person, *person.days())
    assert list(map(boxes, strip.lanes)) == [[(11, 12, 14)], [(12, 12.05, 9)], [(12, 12.05, 4)]]
    assert (boxes(strip.skipped), boxes(strip.repeated)) == (skipped, repeated)
    assert boxes(strip.missing)[-1] == (12.05, 24, 48)


def test_the_page_stands_alone_stays_small_and_keeps_users_text_as_text():
    start, names = unix("2024-03-04"), ("<script>x</script>", '=1+1" onload="x', "走")
    edges = start + 1.28 * np.arange(20_001)
    flicker = [(edges[n], edges[n + 1], names[n % 3]) for n in range(20_000)]
    later = [(start + 400 * 86_400, start + 400 * 86_400 + 60, "走")]
    people = {brief(start, name="a", subject="<i>ana"): flicker + later, brief(start, subject="@ben"): later}
    days = days_of(people, activities=names)
    days.to_html("days.html")
    page, text = Page(Path("days.html")), Path("days.html").read_text("utf-8")
    assert "script" not in page.tags and "<i>ana" not in text and 'onload="' not in text
    assert {*names, "<i>ana", "@ben", "142.2", "No data from 2024-03-05 to 2025-04-07."} <= set(page.texts)
    assert page.links == ["#person-1", "#person-2"]
    assert text.count('class="strip"') == 3 and len(text) < 40_000
    days.to_csv("days.csv")
    table = pd.read_csv("days.csv")
    assert {"'" + names[1], "走"} <= set(table["activity"]) and "'@ben" in set(table["subject"])
