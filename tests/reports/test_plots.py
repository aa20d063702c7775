import warnings
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager, image

import har_dl
from har_dl import Recording, Stream
from har_dl.reports import fonts
from har_dl.reports.drawing import new_figure, save_figure


def flat(seconds, start=0.0, **how):
    return Recording("r", {"acc": Stream(np.zeros((600, 3)), rate=600 / seconds, start=start)}, **how)


def texts_of(recording):
    har_dl.plot_recording(recording, "p.svg")
    return {each.strip() for each in ElementTree.parse("p.svg").getroot().itertext()}


def test_the_time_axis_shows_local_dates_and_times_or_a_fitting_unit():
    eight_in_tokyo = 1_709_506_800
    hours = texts_of(flat(7200, eight_in_tokyo, timezone="Asia/Tokyo"))
    assert {"08:30", "09:00", "2024-03-04, Asia/Tokyo"} <= hours
    week = texts_of(flat(7 * 86_400, timezone="Asia/Tokyo", epoch=eight_in_tokyo))
    assert {"Tue 05 Mar", "Sun 10 Mar", "2024-03-04 to 2024-03-11, Asia/Tokyo"} <= week
    assert {"minutes", "60"} <= texts_of(flat(3600))
    assert "seconds after 12.5 s on the recording's clock" in texts_of(flat(60, 12.5))


@pytest.fixture
def installed(monkeypatch):
    """The machine's fonts, of which there are none at first."""
    paths = []
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))
    monkeypatch.setattr(fonts, "_told", set())
    fonts._fonts_for.cache_clear()
    yield paths
    fonts._fonts_for.cache_clear()


def write_font(path, letter):
    """Its one letter is a black square."""
    pen, builder = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0))
    for corner in ((0, 900), (900, 900), (900, 0)):
        pen.lineTo(corner)
    pen.closePath()
    builder.setupGlyphOrder([".notdef", "square"])
    builder.setupCharacterMap({ord(letter): "square"})
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()})
    builder.setupHorizontalMetrics({".notdef": (1000, 0), "square": (1000, 0)})
    builder.setupHorizontalHeader(ascent=900, descent=-100)
    builder.setupNameTable({"familyName": "Squares", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)


def test_a_letter_is_drawn_with_an_installed_font_that_has_it(installed, tmp_path, caplog):
    Path("broken.ttf").write_text("no font")
    write_font("squares.ttf", "走")
    installed += [str(tmp_path / "broken.ttf"), str(tmp_path / "squares.ttf")]
    with new_figure(2, 1) as figure:
        warnings.filterwarnings("error", "Glyph")
        axes = figure.subplots()
        axes.barh(["走"], [1], color="white")
        axes.tick_params("y", labelsize=30)
        save_figure(figure, "p.png")
    assert (image.imread("p.png")[..., 0] == 0).sum() > (0.85 * 30 / 72 * 130) ** 2
    assert not caplog.messages


def test_letters_that_no_font_has_are_told_once_and_not_for_svg(installed, caplog):
    recording = replace(flat(60), labels=[(0, 30, "走"), (30, 60, "café")])
    har_dl.plot_recording(recording, "p.svg")
    assert not caplog.messages
    for path in ("p.png", "p.pdf"):
        har_dl.plot_recording(recording, path)
    assert len(caplog.messages) == 1 and "has the letters '走'," in caplog.text
