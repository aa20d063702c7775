"""What a study's trials say: the best, the front, and which keys mattered."""

import inspect
import warnings
from collections import Counter
from typing import Any

import optuna
from optuna.trial import FrozenTrial, TrialState

from har_dl.messages import HarError, counted, worded
from har_dl.results.study import Trial
from har_dl.studies.ledger import REASON, REPLACED, Ledger
from har_dl.studies.racing import ranked
from har_dl.studies.space import Space

_STATES = {TrialState.COMPLETE: "complete", TrialState.PRUNED: "pruned", TrialState.FAIL: "failed"}
_FEWEST_FOR_IMPORTANCES = 4


def finished_trials(ledger: Ledger, space: Space) -> list[Trial]:
    return [_described(each, space) for each in ledger.trials() if each.state in _STATES]


def best_of(trials: list[Trial], ledger: Ledger) -> Trial:
    if leaders := ranked(ledger.trials()):
        return next(each for each in trials if each.number == leaders[0].number)
    if not trials:
        raise HarError("No trial finished in the time given. Raise search.hours.")
    reasons = Counter(each.reason or "It was pruned." for each in trials).most_common(3)
    lines = "".join(f"\n  {counted(count, 'trial')}: {reason}" for reason, count in reasons)
    raise HarError(f"Every trial failed.{lines}")


def importances(ledger: Ledger) -> dict[str, float]:
    """Shares of the score's variation. They need a few complete trials."""
    complete = [each for each in ledger.trials() if each.state == TrialState.COMPLETE]
    if len(complete) < _FEWEST_FOR_IMPORTANCES or len({each.values[0] for each in complete}) < 2:
        return {}
    evaluator = optuna.importance.PedAnovaImportanceEvaluator
    # Optuna 4.7 renamed the argument.
    is_renamed = "target_quantile" in inspect.signature(evaluator).parameters
    top: dict[str, Any] = {"target_quantile" if is_renamed else "baseline_quantile": 0.3}
    with warnings.catch_warnings(action="ignore"):
        found = optuna.importance.get_param_importances(
            ledger.study,
            evaluator=evaluator(**top),
            # This evaluator takes low values of a target to be the good ones.
            target=lambda trial: -trial.values[0],
        )
    return {name: float(share) for name, share in found.items()}


def _described(trial: FrozenTrial, space: Space) -> Trial:
    facts, began, ended = trial.user_attrs, trial.datetime_start, trial.datetime_complete
    return Trial(
        number=trial.number,
        state=_STATES[trial.state],
        score=trial.values[0] if trial.values else None,
        params=space.by_key(trial.params),
        weights=facts.get("weights"),
        latency_ms=facts.get("latency_ms"),
        epochs=facts.get("epochs", len(trial.intermediate_values)),
        seconds=(ended - began).total_seconds() if began and ended else 0.0,
        training_seconds=facts.get("training_seconds", 0.0),
        reason=worded(facts.get(REASON, "")),
        replaced=REPLACED in facts,
    )
