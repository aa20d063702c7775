"""What `search` returns."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from har_dl.messages import counted
from har_dl.results import REPORT_NAME
from har_dl.results.verdict import Verdict

if TYPE_CHECKING:
    import optuna
    import pandas as pd

BEST_NAME, ENSEMBLE_NAME = "best.yaml", "ensemble.yaml"


@dataclass(frozen=True)
class Trial:
    """`state` is complete, pruned or failed. A `replaced` one was killed or interrupted, and ran again."""

    number: int
    state: str
    score: float | None
    params: dict[str, Any]
    weights: int | None
    latency_ms: float | None
    epochs: int
    seconds: float
    training_seconds: float
    reason: str
    replaced: bool


@dataclass(frozen=True, repr=False)
class Study:
    """The result of `search`.

    Trials' scores are on validation data, and `best` is the trial with the highest. `model_name` and
    `window_seconds` are its own. `verdict` says whether searching helped, and whether the final model has
    the defaults, the best trial's settings, or an ensemble. Without a race it is None, and the best trial
    wins. `test` and `model` are those of the final model.

    Examples
    --------
    >>> study = har_dl.search(data="watch", trials=10)
    >>> print(study.verdict)
    >>> study.best.score, study.to_frame()
    """

    name: str
    storage: str
    folder: Path
    data: str
    protocol: str
    mixes_subjects: bool
    metric: str
    by_moment: bool
    cost: str
    tolerance: float
    trials: list[Trial]
    best: Trial
    model_name: str
    window_seconds: float
    importances: dict[str, float]
    warnings: list[str]
    _open: Callable[[], "optuna.Study"] = field(compare=False)
    test: dict[str, Any] | None = None
    model: Path | None = None
    verdict: Verdict | None = None

    @cached_property
    def optuna_study(self) -> "optuna.Study":
        """The study as Optuna holds it, in its storage, for Optuna's own plots and tools."""
        return self._open()

    @property
    def report(self) -> Path:
        return self.folder / REPORT_NAME

    @property
    def saved_trials(self) -> tuple[int, ...]:
        """The trial of each network in the final model."""
        return self.verdict.trials if self.verdict else (self.best.number,)

    @property
    def final_folder(self) -> Path:
        """That of the run which trained the final model."""
        name = "-".join(map(str, self.saved_trials))
        return (
            self.folder
            / f"final-{name if len(name) < 60 else hashlib.sha256(name.encode()).hexdigest()[:16]}"
        )

    @property
    def counts(self) -> dict[str, int]:
        found = Counter(trial.state for trial in self.trials)
        return {state: found[state] for state in ("complete", "pruned", "failed")}

    @property
    def front(self) -> list[Trial]:
        """The complete trials that no cheaper one equals, cheapest first."""
        front: list[Trial] = []
        complete = [trial for trial in self.trials if trial.state == "complete"]
        for trial in sorted(complete, key=lambda each: (self.cost_of(each), -(each.score or 0))):
            if not front or (trial.score or 0) > (front[-1].score or 0):
                front.append(trial)
        return front

    @property
    def simplest(self) -> Trial:
        """The cheapest trial within `tolerance` of the best."""
        return next(
            each for each in self.front if (each.score or 0) >= (self.best.score or 0) - self.tolerance
        )

    def describe(self, trial: Trial) -> str:
        """Its settings. In a race, only those that differ from the first trial's."""
        return describe_trial(trial.params, self.trials[0].params if self.verdict else {})

    def cost_of(self, trial: Trial) -> float:
        return (trial.latency_ms if self.cost == "latency" else trial.weights) or 0

    def rows(self) -> Iterator[Sequence[object]]:
        keys = list(dict.fromkeys(key for trial in self.trials for key in trial.params))
        facts = ("number", "state", "score", "weights", "latency_ms", "epochs", "seconds", "reason")
        yield (*facts, *(f"param:{key}" for key in keys))
        for trial in self.trials:
            yield (*(getattr(trial, name) for name in facts), *(trial.params.get(key) for key in keys))

    def to_frame(self) -> "pd.DataFrame":
        """The trials as a pandas frame, with the columns of trials.csv. A searched key is `param:<key>`."""
        import pandas as pd

        header, *rows = self.rows()
        return pd.DataFrame(rows, columns=list(header))

    def __repr__(self) -> str:
        test = f"; test accuracy {self.test['accuracy']:.1%}" if self.test else ""
        warnings = f"; {counted(len(self.warnings), 'warning')}" if self.warnings else ""
        return (
            f"<Study of {counted(len(self.trials), 'trial')} on {self.data!r}: best validation {self.metric} "
            f"{self.best.score or 0:.1%} with {self.describe(self.best)}{test}{warnings}>"
        )

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "trials": self.counts,
            "replaced_trials": sum(trial.replaced for trial in self.trials),
            "metric": self.metric,
            "best_trial": self.best.number,
            "best_score": self.best.score,
            "best_params": self.best.params,
            "verdict": self.verdict
            and asdict(self.verdict) | {"helped": self.verdict.helped, "text": str(self.verdict)},
            "simplest": asdict(self.simplest),
            "front": [asdict(trial) for trial in self.front],
            "importances": self.importances,
            "protocol": self.protocol,
            "mixes_subjects": self.mixes_subjects,
            "test": self.test,
            "model": self.model and str(self.model),
            "config": str(self.folder / BEST_NAME),
            "study": self.name,
            "storage": self.storage,
            "folder": str(self.folder),
            "report": str(self.report),
            "warnings": self.warnings,
        }


def describe_trial(params: Mapping[str, Any], first: Mapping[str, Any]) -> str:
    changed = {key: value for key, value in params.items() if key not in first or first[key] != value}
    if not changed or len(changed) == len(params):
        return describe_params(params)
    return f"as trial 0 with {describe_params(changed)}"


def describe_params(params: Mapping[str, Any]) -> str:
    if members := params.get("members"):
        others = {key: value for key, value in params.items() if key != "members"}
        return f"an ensemble of {counted(len(members), 'network')}, the first with {describe_params(others)}"
    return ", ".join(
        f"{key}={value:.4g}" if isinstance(value, float) else f"{key}={value}"
        for key, value in params.items()
    )
