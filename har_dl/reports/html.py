"""A run as one HTML page that needs no other file and no network."""

from collections.abc import Mapping

import jinja2

from har_dl.reports import run_figures
from har_dl.reports.run import Run


def render_report(run: Run, config: str, versions: Mapping[str, str]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("har_dl.reports", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["percent"] = lambda value: "n/a" if value is None else f"{value:.1%}"
    environment.filters["decimal"] = lambda value: "n/a" if value is None else f"{value:.3f}"
    environment.filters["grouped"] = "{:,}".format
    return environment.get_template("report.html.jinja").render(
        run=run,
        scores=run.scores,
        config=config,
        versions=versions,
        curves=run.folds and run_figures.learning_curves([fold.fit for fold in run.folds]),
        subjects=run.scores.per_subject and run_figures.subject_scores(run.scores),
    )
