"""The exports of labelling tools, and labels that mean no label."""

import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import har_dl
from har_dl import HarError
from har_dl.cli.app import main
from har_dl.config import ReadingConfig
from har_dl.sources.options import Expectation
from har_dl.sources.reading import read_sources
from tests.sources.test_clocks import FAULTS
from tests.sources.test_exports import ACC, START, TIMES, lines, write
from tests.sources.test_own_files import table

RIGHT = ((2, 20.5, "walk"), (25, 55, "sit"))
MINUTE = har_dl.Recording("rec", {"acc": har_dl.Stream(ACC[:60], rate=1)})
TIERS = "Posture\t\t2.0\t20.5\t18.5\twalk\nPosture\t\t25.0\t55.0\t30.0\tsit\nSpeech\t\t1.0\t9.0\t8.0\thello\n"
EAF = (
    '<?xml version="1.0" encoding="UTF-8"?><ANNOTATION_DOCUMENT><TIME_ORDER>'
    + "".join(f'<TIME_SLOT TIME_SLOT_ID="t{t}" TIME_VALUE="{t}"/>' for t in (2000, 20500, 25000, 55000))
    + '</TIME_ORDER><TIER TIER_ID="default">'
    + "".join(
        f'<ANNOTATION><ALIGNABLE_ANNOTATION TIME_SLOT_REF1="t{start * 1000:.0f}" '
        f'TIME_SLOT_REF2="t{end * 1000:.0f}">'
        f"<ANNOTATION_VALUE>{label}</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>"
        for start, end, label in RIGHT
    )
    + "</TIER></ANNOTATION_DOCUMENT>"
)


def label_studio(file, intervals):
    result = [{"value": {"start": a, "end": b, "timeserieslabels": [label]}} for a, b, label in intervals]
    annotations = [{"result": result}, {"was_cancelled": True, "result": result[:1]}]
    return {"id": 1, "data": {"csv": file}, "annotations": annotations}


EXPORTS = {
    "elan.txt": "Begin Time - hh:mm:ss.ms\tBegin Time - PAL\t"
    "End Time - hh:mm:ss.ms\tEnd Time - PAL\tdefault\n"
    "00:00:02.000\t00:00:02:00\t00:00:20.500\t00:00:20:12\twalk\n"
    "00:00:25.000\t00:00:25:00\t00:00:55.000\t00:00:55:00\tsit\n",
    "elan_ms.csv": "Begin Time - msec,End Time - msec,Duration - msec,Tier 1\n"
    "2000,20500,18500,walk\n25000,55000,30000,sit\n",
    "elan_bare.txt": "default\t\t00:00:02.000\t2.0\t00:00:20.500\t20.5\t00:00:18.500\t18.5\twalk\n"
    "default\t\t00:00:25.000\t25.0\t00:00:55.000\t55.0\t00:00:30.000\t30.0\tsit\n",
    "elan_bare_ms.txt": "default\tana\t2000\t20500\twalk\ndefault\tana\t25000\t55000\tsit\n",
    "elan.eaf": EAF,
    "audacity.txt": "2,000000\t20,500000\twalk\n\\\t10,5\t900,5\n22,000000\t22,000000\tclap\n"
    "25,000000\t55,000000\tsit\n",
    "boris_states.csv": "Observation id,Observation date,Media file,Total length,Time offset (s),Subject,"
    "Behavior,Behavior type,Start (s),Stop (s),Duration (s),Comment start\n"
    + "".join(
        f"rec,2024-01-01 10:00:00,v.mp4,60.0,0.0,No focal subject,{row},\n"
        for row in ("walk,STATE,2.0,20.5,18.5", "clap,POINT,9.0,9.0,NA", "sit,STATE,25.0,55.0,30.0")
    ),
    "boris_events.tsv": "Observation id\tday 1\n\nTime offset (s)\t0.0\n\n"
    "Time\tMedia file path\tTotal length\tFPS\tSubject\tBehavior\tComment\tStatus\n"
    + "".join(
        f"{time}\tv.mp4\t60.0\t25.0\t\t{label}\t\t{status}\n"
        for start, end, label in RIGHT
        for time, status in ((start, "START"), (end, "STOP"))
    ),
    "studio.json": json.dumps([label_studio("/data/upload/3/0a1b2c3d-rec.csv", RIGHT)]),
}
SHARED = [
    "elan_seconds/elan.csv",
    "label_studio/export.csv",
    *(f"label_files_refused/{name}" for name in ("audacity.txt", "boris.csv", "label_studio.json")),
]


def labelled(name, text, **options):
    if not Path("rec.h5").exists():
        har_dl.write_store(MINUTE, "rec.h5")
    Path(name).write_text(text)
    return har_dl.read("rec.h5", labels=name, **options)


@pytest.mark.parametrize("file", SHARED)
def test_a_tools_labels_land_on_the_recording(file):
    dataset = har_dl.read(FAULTS / "elan_seconds/rec.csv", labels=FAULTS / file)
    assert (dataset.recordings[0].labels, dataset.warnings) == (RIGHT, [])


@pytest.mark.parametrize("name", EXPORTS)
def test_each_form_of_export_gives_the_same_labels(name):
    dataset = labelled(name, EXPORTS[name])
    assert (dataset.recordings[0].labels, dataset.subjects) == (RIGHT, [])
    assert ["1 label of an instant" in each for each in dataset.warnings] == [True] * (
        "clap" in EXPORTS[name]
    )


def test_label_studio_counts_as_the_datas_own_clock_does_and_tells_files_apart():
    text = "time,ax,ay,az\n" + lines(TIMES * 1000, ACC)
    folder = write({"ana/a.csv": text, "bo/a.csv": text, "c.csv": table(start=START)})
    tasks = [
        label_studio("/data/local-files/?d=study%2Fbo%2Fa.csv", [(20, 100, "sit")]),
        label_studio("s3://b/c.csv?key=1", [("2024-01-31 13:45:01", "2024-01-31 13:45:03", "walk")]),
    ]
    for task, expected in zip(
        tasks, ([(), ((0.02, 0.1, "sit"),), ()], [(), (), ((START + 1, START + 3, "walk"),)]), strict=True
    ):
        Path("l.json").write_text(json.dumps([task]))
        assert [each.labels for each in har_dl.read(folder, labels="l.json").recordings] == expected


def test_several_tiers_are_refused_with_advice_that_works(capsys):
    with pytest.raises(HarError, match=r"'Posture', 'Speech'.*label_columns="):
        labelled("l.txt", TIERS)
    with pytest.raises(SystemExit):
        main(["inspect", "rec.h5", "--labels", "l.txt", "--label-columns", "Posture=label", "--json"])
    assert json.loads(capsys.readouterr().out)["minutes"] == {"walk": 18.5 / 60, "sit": 0.5}


def test_columns_in_any_order_can_be_named():
    text = "walk,x,20.5,2\nsit,y,55,25\n"
    assert labelled("l.csv", text, label_columns="label,-,end,start").recordings[0].labels == RIGHT
    with pytest.raises(HarError, match="has 4 columns"):
        labelled("l.csv", text, label_columns="start,end,label")


def test_labels_that_cover_almost_nothing_are_doubted_with_advice_that_works():
    text = "start,end,label\n0.25,0.75,sit\n"
    assert "cover at most 0.83 % of recording rec" in labelled("l.csv", text).warnings[0]
    mended = labelled("l.csv", text, label_columns={"start": "start_min", "end": "end_min"})
    assert (mended.recordings[0].labels, mended.warnings) == (((15, 45, "sit"),), [])


def test_labels_that_are_only_found_beside_the_data_do_not_refuse_it():
    dataset = har_dl.read(write({"a.csv": table(), "l.csv": "start,end,label\n0,2,sit\n1,3,walk"}))
    assert not dataset.labels and "'walk' starts before 'sit'" in dataset.warnings[0]


def test_a_code_page_is_told_and_can_be_stated():
    text = json.dumps([label_studio("rec.csv", [(2, 50, "ходьба")])], ensure_ascii=False)
    Path("l.json").write_text(text, encoding="cp1251")
    data = FAULTS / "elan_seconds/rec.csv"
    assert "not UTF-8" in har_dl.read(data, labels="l.json").warnings[0]
    assert har_dl.read(data, labels="l.json", encoding="cp1251").labels == ["ходьба"]


def test_null_is_unlabelled_unless_it_is_kept_or_a_models_class():
    file = FAULTS / "null_label/phones.csv"
    dataset = har_dl.read(file)
    assert har_dl.summarize(dataset)["minutes"] == pytest.approx({"stand": 0.1, "walk": 0.1})
    assert "'null' means unlabelled" in dataset.notes[-1]
    assert labelled("l.csv", "start,end,label\n0,9,None\n9,50,sit").labels == ["sit"]
    assert "null" in har_dl.read(file, keep_null=True).labels
    assert "null" in read_sources(file, ReadingConfig(), Expectation(labels=["null"])).labels


@settings(max_examples=60)
@given(
    name=st.sampled_from([*EXPORTS, *SHARED]), at=st.floats(0, 1), junk=st.sampled_from([None, *'",\t\n{<x'])
)
def test_a_cut_or_altered_file_of_labels_gives_its_labels_or_a_clear_error(name, at, junk):
    text = EXPORTS.get(name) or (FAULTS / name).read_text()
    place = int(at * len(text))
    try:
        dataset = labelled(Path(name).name, text[:place] + ("" if junk is None else junk + text[place:]))
    except HarError as error:
        assert Path(name).name in str(error)
    else:
        # The damage may change the one interval that it is in.
        assert len(set(dataset.recordings[0].labels) - set(RIGHT)) <= 1
