"""The figures of a study's report, each as a data URL."""

from itertools import accumulate

from matplotlib.ticker import LogLocator, MaxNLocator, PercentFormatter

from har_dl.reports.drawing import BLUE, GREY, ORANGE, as_data_url, new_figure, shortened
from har_dl.results.study import Study


def history(study: Study) -> str:
    with new_figure(9, 3.2) as figure:
        axes = figure.subplots()
        for state, colour, marker in (("pruned", GREY, "x"), ("complete", BLUE, "o")):
            if own := [each for each in study.trials if each.state == state and each.score is not None]:
                numbers, scores = [each.number for each in own], [each.score or 0 for each in own]
                axes.plot(numbers, scores, marker, color=colour, markersize=4, label=state)
        axes.step(numbers, list(accumulate(scores, max)), where="post", color=ORANGE, label="best so far")
        axes.set(xlabel="Trial", ylabel=f"Validation {study.metric}")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        figure.legend(loc="outside upper right", ncols=3)
        return as_data_url(figure)


def importances(study: Study) -> str:
    with new_figure(7, 0.8 + 0.25 * len(study.importances)) as figure:
        axes = figure.subplots()
        names = [shortened(name, 44) for name in study.importances]
        axes.barh(range(len(names)), list(study.importances.values()), color=BLUE, tick_label=names)
        axes.invert_yaxis()
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        return as_data_url(figure)


def front(study: Study) -> str:
    complete = [each for each in study.trials if each.state == "complete"]
    with new_figure(9, 3.4) as figure:
        axes = figure.subplots()
        for trials, style, label, look in (
            (complete, "o", "complete", {"color": GREY, "markersize": 4}),
            (study.front, "o-", "front", {"color": BLUE, "markersize": 4, "drawstyle": "steps-post"}),
            (
                [study.simplest],
                "o",
                "simplest near the best",
                {"color": ORANGE, "markersize": 10, "mfc": "none"},
            ),
        ):
            points = list(map(study.cost_of, trials)), [each.score or 0 for each in trials]
            axes.plot(*points, style, label=label, **look)  # type: ignore[arg-type]
        title = "Milliseconds a window" if study.cost == "latency" else "Weights"
        axes.set(xscale="log", xlabel=title, ylabel=f"Validation {study.metric}")
        axes.xaxis.set_major_formatter("{x:,g}")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_minor_formatter("")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        figure.legend(loc="outside upper right", ncols=3)
        return as_data_url(figure)
