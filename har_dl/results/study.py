"""What `search` returns."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from har_dl.results import REPORT_NAME

BEST_NAME = "best.yaml"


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


@dataclass(frozen=True)
class Study:
    """Trials' scores are on validation data. `test` and `model` are those of the best trial, refitted."""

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
    trials: list[Trial] = field(repr=False)
    best: Trial
    importances: dict[str, float] = field(repr=False)
    warnings: list[str]
    test: dict[str, Any] | None = field(default=None, repr=False)
    model: Path | None = None

    @property
    def report(self) -> Path:
        return self.folder / REPORT_NAME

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

    def cost_of(self, trial: Trial) -> float:
        return (trial.latency_ms if self.cost == "latency" else trial.weights) or 0

    def rows(self) -> Iterator[Sequence[object]]:
        keys = list(dict.fromkeys(key for trial in self.trials for key in trial.params))
        facts = ("number", "state", "score", "weights", "latency_ms", "epochs", "seconds", "reason")
        yield (*facts, *(f"param:{key}" for key in keys))
        for trial in self.trials:
            yield (*(getattr(trial, name) for name in facts), *(trial.params.get(key) for key in keys))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "trials": self.counts,
            "replaced_trials": sum(trial.replaced for trial in self.trials),
            "metric": self.metric,
            "best_trial": self.best.number,
            "best_score": self.best.score,
            "best_params": self.best.params,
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


def describe_params(params: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{key}={value:.4g}" if isinstance(value, float) else f"{key}={value}"
        for key, value in params.items()
    )
