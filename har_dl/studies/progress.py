"""The line that follows each trial."""

import math
import statistics
import time

from optuna.trial import TrialState

from har_dl.config import Config
from har_dl.results.study import describe_trial
from har_dl.studies.ledger import REASON, Ledger
from har_dl.studies.method import races
from har_dl.studies.proposals import UNLIMITED
from har_dl.studies.racing import FOLD_SECONDS, ranked
from har_dl.studies.space import Space


def progress_line(number: int, ledger: Ledger, space: Space, config: Config, deadline: float) -> str:
    trials, done, total = ledger.trials(), ledger.finished(), ledger.total
    trial, facts = trials[number], trials[number].user_attrs
    if trial.state == TrialState.COMPLETE:
        result = f"{config.search.metric} {trial.values[0]:.1%}"
    elif trial.state == TrialState.PRUNED:
        result = "pruned" if REASON in facts else f"pruned after epoch {facts['epochs']}"
    else:
        result = "failed"
    count = f" ({done}/{total})" if total < UNLIMITED else ""
    first = space.by_key(trials[0].params) if races(config) else {}
    parts = [f"Trial {number}{count}: {result}; {describe_trial(space.by_key(trial.params), first)}."]
    parts += [facts[REASON]] if REASON in facts else []
    if leaders := ranked(trials):
        parts.append(f"Best so far: {leaders[0].values[0]:.1%}, trial {leaders[0].number}.")
    usual = statistics.fmean(
        each.user_attrs[FOLD_SECONDS] for each in trials if FOLD_SECONDS in each.user_attrs
    )
    needed = usual * (total - done) / config.search.workers if total < UNLIMITED else math.inf
    if done < total and 0 < (left := min(needed, deadline - time.time())) < math.inf:
        parts.append(f"About {_duration(left)} left.")
    return " ".join(parts)


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"
