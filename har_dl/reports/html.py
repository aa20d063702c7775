"""Results as single HTML pages that need no other file and no network."""

import time
from collections.abc import Mapping
from typing import Any

import jinja2
import numpy as np

from har_dl.reports import comparison_figures, run_figures, study_figures, timeline_figure
from har_dl.results import REPORT_NAME
from har_dl.results.comparison import Comparison
from har_dl.results.run import Run
from har_dl.results.study import Study, describe_params


def render_report(run: Run, config: str, versions: Mapping[str, str]) -> str:
    fits = [fold.fit for fold in run.folds if fold.fit.history]
    trained = [fit for fit in fits if "epoch" in fit.history[0]]
    layers = [[each["val/accuracy"] for each in fit.history] for fit in fits if "layer" in fit.history[0]]
    return render(
        "run",
        run=run,
        windows=np.unique((run.predictions.ends - run.predictions.starts).round(3)).tolist(),
        scores=run.scores,
        config=config,
        versions=versions,
        curves=trained and run_figures.learning_curves(trained),
        layers=layers and comparison_figures.convergence({"cascade": layers}),
        gains=run.personalization and run_figures.personalization(run.personalization),
        strips=run.events and timeline_figure.truth_and_prediction(run.timelines),
        strips_shown=min(len(run.timelines), timeline_figure.MOST_RECORDINGS),
        subjects=run.scores.per_subject and run_figures.subject_scores(run.scores),
    )


def render_study(study: Study) -> str:
    final = f"{study.final_folder.name}/{REPORT_NAME}"
    return render(
        "study",
        study=study,
        every=[("", trial) for trial in study.trials],
        final=(study.folder / final).exists() and final,
        history=study_figures.history(study),
        front=study_figures.front(study),
        importances=study.importances and study_figures.importances(study),
    )


def render_comparison(comparison: Comparison) -> str:
    return render("comparison", result=comparison, figures=comparison_figures.figures(comparison))


def render(page: str, **content: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("har_dl.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["percent"] = lambda value: "n/a" if value is None else f"{value:.1%}"
    environment.filters["decimal"] = lambda value: "n/a" if value is None else f"{value:.3f}"
    environment.filters["grouped"] = "{:,}".format
    environment.filters["seconds"] = lambda values: ", ".join(f"{each:g}" for each in values) + " s"
    environment.globals |= {"describe": describe_params, "date": time.strftime("%Y-%m-%d %H:%M")}
    return environment.get_template(f"{page}.html.jinja").render(**content)
