"""The labels and the predicted timeline of some recordings, each pair on one time axis."""

from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from har_dl.data.recording import Interval
from har_dl.messages import natural_order
from har_dl.recognition.timeline import UNKNOWN
from har_dl.reports.drawing import as_data_url, new_figure, shortened
from har_dl.results.events import ScoredTimeline, seconds_wrong

MOST_RECORDINGS = 6

_BACKGROUND, _UNKNOWN = "#dfe2e6", "#1c2128"
_MOST_SHAPES = 1000
_LEGEND_COLUMNS = 5


def truth_and_prediction(timelines: Sequence[ScoredTimeline]) -> str:
    """Those with the most time wrong come first."""
    shown = sorted(timelines, key=seconds_wrong, reverse=True)[:MOST_RECORDINGS]
    names = sorted({one.label for each in shown for one in (*each.truth, *each.predicted)}, key=natural_order)
    colours = _colours(names, shown[0].background)
    with new_figure(9, 0.9 * len(shown) + 0.2 * (len(names) // _LEGEND_COLUMNS) + 0.5) as figure:
        for axes, timeline in zip(figure.subplots(len(shown), squeeze=False)[:, 0], shown, strict=True):
            _draw(axes, timeline, colours)
        handles = [Patch(color=colours[name]) for name in names]
        figure.legend(handles, list(map(shortened, names)), loc="outside upper center", ncols=_LEGEND_COLUMNS)
        return as_data_url(figure)


def _colours(names: Sequence[str], background: str | None) -> dict[str | None, Any]:
    # The strong colours first, and no grey, which is the background's.
    palette = [
        matplotlib.colormaps["tab20"](at) for odd in (0, 1) for at in range(odd, 20, 2) if at // 2 != 7
    ]
    activities = [name for name in names if name not in (background, UNKNOWN)]
    colours: dict[str | None, Any] = {name: palette[at % len(palette)] for at, name in enumerate(activities)}
    return colours | {background: _BACKGROUND, UNKNOWN: _UNKNOWN}


def _draw(axes: Axes, timeline: ScoredTimeline, colours: dict[str | None, Any]) -> None:
    origin, length = timeline.predicted[0].start, timeline.predicted[-1].end - timeline.predicted[0].start
    unit, seconds = ("h", 3600) if length > 3 * 3600 else ("min", 60) if length > 180 else ("s", 1)
    rows: list[Sequence[Interval]] = [timeline.predicted, timeline.truth]
    for row, intervals in enumerate(rows):
        # The briefest go on top, and their outline keeps them visible at any length of recording.
        ordered = sorted(intervals, key=lambda each: each.start - each.end)
        axes.broken_barh(
            [((start - origin) / seconds, (end - start) / seconds) for start, end, _ in ordered],
            (row - 0.42, 0.84),
            color=[colours[each.label] for each in ordered],
            linewidth=0.4,
            rasterized=len(ordered) > _MOST_SHAPES,
        )
    axes.set_yticks([0, 1], ["predicted", "labels"])
    axes.set(xlim=(0, length / seconds), ylim=(-0.5, 1.5))
    axes.xaxis.set_major_formatter(f"{{x:g}} {unit}")
    axes.set_title(shortened(timeline.recording, 90), loc="left", fontsize=9, pad=2)
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
