import base64
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

import har_dl
from har_dl import Dataset
from tests.generated import QUICK, people


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)

    def figure_texts(self):
        return [
            list(ElementTree.fromstring(base64.b64decode(link.split(",")[1])).itertext())
            for link in self.links
        ]


def test_the_report_stands_alone_and_holds_the_scores(trained):
    page = Page(trained.report)
    assert all(link.startswith("data:image/svg+xml") for link in page.links)
    subjects, timelines, curves = page.figure_texts()
    assert {"session-5", "labels", "predicted", "walk"} <= set(timelines)
    assert {"5", "6", "macro-F1"} <= set(subjects)
    assert {"training", "validation", "loss"} <= set(curves)
    assert {f"{trained.scores.log_loss:.3f}", "holdout", "Confusion matrix"} <= set(page.texts)


def test_users_text_stays_text(tmp_path):
    names = {"rest": "<script>x</script>", "run": "=1+1", "walk": "../$\\frac$ 走"}
    recordings = [
        replace(
            each,
            subject=f"<i>${each.subject}^$",
            labels=[(a, b, names[label]) for a, b, label in each.labels],
        )
        for each in people(3).recordings
    ]
    run = har_dl.train(QUICK, data=Dataset(recordings, name="../<u>"))
    page = Page(run.report)
    assert not page.tags & {"script", "i", "u"}
    assert set(names.values()) <= set(page.texts)
    assert set(run.scores.per_subject) <= set(page.figure_texts()[0])
    assert ",'=1+1," in (run.folder / "predictions.csv").read_text(encoding="utf-8")
    assert run.folder.parent == tmp_path / "checkpoints"
    har_dl.plot_recording(recordings[0], "p.svg", run.recognizer.predict(recordings[0]))
    assert set(names.values()) <= set(ElementTree.parse("p.svg").getroot().itertext())


def test_a_plot_takes_a_frame_or_a_data_set_of_one_recording():
    acc = people(1).recordings[0].streams["acc"]
    frame = pd.DataFrame(acc.values, columns=["acc_x", "acc_y", "acc_z"]).assign(time=acc.times)
    for data, path in ((frame, Path("frame.png")), (people(1), Path("dataset.png"))):
        har_dl.plot_recording(data, path)
        assert path.stat().st_size
    with pytest.raises(har_dl.HarError, match="has 2 recordings, and a plot shows one"):
        har_dl.plot_recording(people(2), "two.png")
