"""`train`, `crossval`, `search` and `compare`: the commands that fit models from a config and arguments."""

from har_dl.jobs.comparisons import compare
from har_dl.jobs.runs import crossval, train
from har_dl.jobs.searches import search

__all__ = ["compare", "crossval", "search", "train"]
