"""A picture of one recording: its signals, its labels and what a model made of it."""

import math
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from har_dl.data import clock
from har_dl.data.recording import Stream
from har_dl.files import StrPath
from har_dl.messages import HarError, counted, natural_order
from har_dl.recognition.timeline import Segment, Timeline
from har_dl.reports.drawing import new_figure, save_figure, shortened
from har_dl.reports.time_axis import TimeAxis
from har_dl.sources.reading import Data, as_dataset
from har_dl.windowing.samples import times_at

_MOST_POINTS = 4000
_MOST_SENSORS = 12


def plot_recording(recording: Data, path: StrPath, timeline: Timeline | None = None) -> None:
    """Draw a recording's signals and labels, and what a model made of them.

    Parameters
    ----------
    recording : Recording, Dataset, data frame or path
        Anything that `read` makes one recording of.
    path : str or path
        The PNG, SVG, PDF or JPEG file to write.
    timeline : Timeline, optional
        The recording's predicted activities, which are drawn above the signals.

    Examples
    --------
    >>> recording = har_dl.read("walk.csv").recordings[0]
    >>> har_dl.plot_recording(recording, "walk.png", recognizer.predict(recording))
    """
    if len(recordings := as_dataset(recording).recordings) != 1:
        raise HarError(
            f"The data has {counted(len(recordings), 'recording')}, and a plot shows one. "
            "Give one of `har_dl.read(data).recordings`."
        )
    (recording,) = recordings
    time = TimeAxis(recording)
    bands = {"labels": [Segment(*interval, 1.0) for interval in recording.labels]}
    if timeline:
        bands["predicted\n(height: confidence)"] = timeline.segments
    bands = {title: segments for title, segments in bands.items() if segments}
    activities = sorted({each.activity for band in bands.values() for each in band}, key=natural_order)
    streams = list(recording.streams.items())[:_MOST_SENSORS]
    heights = [max(1.3, 0.22 * len(activities))] * len(bands) + [1.6] * len(streams)

    with new_figure(12, sum(heights) + 0.9) as figure:
        panels = list(figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0])
        for axes, (title, segments) in zip(panels, bands.items(), strict=False):
            _draw_activities(axes, segments, activities, time)
            axes.set_ylabel(title)
        for axes, (name, stream) in zip(panels[len(bands) :], streams, strict=True):
            _draw_stream(axes, stream, time)
            axes.set_ylabel(shortened(name) + (f" ({shortened(stream.unit)})" if stream.unit else ""))
        time.label(panels[-1])
        whose = "" if recording.subject is None else f", subject {recording.subject}"
        figure.suptitle(shortened(recording.name + whose, 120))
        save_figure(figure, path)


def _draw_activities(axes: Axes, segments: Sequence[Segment], activities: list[str], time: TimeAxis) -> None:
    for row, activity in enumerate(activities):
        own = np.array([(*each[:2], each.confidence) for each in segments if each.activity == activity])
        if len(own):
            corners = time.positions(own[:, [0, 0, 1, 1]]), row + 0.45 * own[:, 2:] * [-1, 1, 1, -1]
            # The outline keeps a bout visible that is narrower than a pixel.
            colour = matplotlib.colormaps["tab10"](row % 10)
            axes.add_collection(PolyCollection(list(np.stack(corners, axis=2)), color=colour, linewidth=0.4))
    axes.set_yticks(range(len(activities)), [shortened(activity) for activity in activities])
    axes.set_ylim(len(activities) - 0.5, -0.5)


def _draw_stream(axes: Axes, stream: Stream, time: TimeAxis) -> None:
    bucket = math.ceil(len(stream) / _MOST_POINTS)
    limit = clock.gap_limit(stream.rate)
    runs = [slice(0, len(stream))] if stream.regular else clock.split_at_gaps(stream.times, limit)
    drawn_times, drawn_values = [], []
    for run in runs:
        # The lowest and highest of each bucket keep every spike, at any length of recording.
        edges = np.arange(0, run.stop - run.start, bucket)
        extremes = [extreme.reduceat(stream.values[run], edges) for extreme in (np.fmin, np.fmax)]
        width = len(stream.channels)
        drawn_times += [time.positions(times_at(stream, run.start + edges)).repeat(2), np.array([np.nan])]
        drawn_values += [np.stack(extremes, axis=1).reshape(-1, width), np.full((1, width), np.nan)]
    lines = axes.plot(np.concatenate(drawn_times), np.concatenate(drawn_values), linewidth=0.6)
    if len(lines) > 1:
        axes.legend(lines, map(shortened, stream.channels), loc="center left", bbox_to_anchor=(1, 0.5))
