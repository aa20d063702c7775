"""When a racing trial stops: because it is behind the leader, or because it would eat the time."""

import math
import statistics
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from optuna.trial import FrozenTrial, TrialState

from har_dl.config import Config
from har_dl.experiments.plan import models_of
from har_dl.models.registry import is_classical
from har_dl.studies.method import races

# A trial's attributes: its score for each person by name, and the seconds that its folds took.
BY_PERSON, FOLD_SECONDS = "by_person", "fold_seconds"

# One person has no spread, so this stands in for it.
_NOISE_OF_ONE_PERSON = 0.02
# A trial that costs this many times the leader gets no benefit of the doubt.
_COSTLY = 1.5
# No trial may take more of the time than this share, unless it is at most so many times the first.
_LARGEST_SHARE, _ALWAYS_AFFORDABLE = 0.2, 1.5
# With no limit on the trials, a mistake that fails them all must not fill the hours.
_MOST_FAILURES = 30
# The final networks get at most this share of the time. Each takes about this many times a fold's.
_ENDING_SHARE, _FINAL_FIT = 0.3, 1.25


def standard_error(values: Sequence[float]) -> float:
    return statistics.stdev(values) / math.sqrt(len(values))


def is_behind(own: Mapping[str, float], leader: Mapping[str, float], relative_cost: float) -> bool:
    """Judged on the people that both have met, so it does not matter how hard those are."""
    if not (gaps := [score - leader[person] for person, score in own.items() if person in leader]):
        return False
    if relative_cost > _COSTLY:
        return statistics.fmean(gaps) <= 0
    return statistics.fmean(gaps) < -(standard_error(gaps) if len(gaps) > 1 else _NOISE_OF_ONE_PERSON)


def ranked(trials: Sequence[FrozenTrial]) -> list[FrozenTrial]:
    """The complete ones, best first. Of equal scores, the smaller model wins, and then the earlier."""
    complete = [each for each in trials if each.state == TrialState.COMPLETE]
    return sorted(
        complete, key=lambda each: (-each.values[0], each.user_attrs.get("weights", 0), each.number)
    )


@dataclass(frozen=True)
class Budget:
    """`deadline` is in Unix seconds. A race means to have its final model by then."""

    config: Config
    deadline: float

    def allows_a_trial(self, trials: Sequence[FrozenTrial]) -> bool:
        """A racing trial that cannot see all its folds is of no use, so none starts without the time."""
        times, search = self._times(trials), self.config.search
        failed = sum(each.state == TrialState.FAIL for each in trials)
        if races(self.config) and search.hours and not (search.trials or times) and failed >= _MOST_FAILURES:
            return False
        return self._left(trials) > (statistics.median(times) if times else 0)

    def allows(self, trials: Sequence[FrozenTrial], whole: float, to_come: float) -> bool:
        """Whether a trial may go on that needs `whole` seconds, of which some are still `to_come`."""
        if not (times := self._times(trials)):
            return True
        most = max(_LARGEST_SHARE * self._seconds, _ALWAYS_AFFORDABLE * times[0])
        # Stopping loses what was spent, so a trial may overrun a little.
        return whole <= most and to_come <= self._left(trials) + times[0] / self.config.search.folds

    def members(self, trials: Sequence[FrozenTrial]) -> int:
        """How many networks the final ensemble may have."""
        search, times = self.config.search, self._times(trials)
        if search.cost or all(map(is_classical, models_of(self.config))):
            return 1
        if not (times and search.hours):
            return search.ensemble
        affordable = int(_ENDING_SHARE * self._seconds / self._final_fit(times[0]))
        return max(1, min(search.ensemble, affordable))

    @property
    def _seconds(self) -> float:
        return 3600 * (self.config.search.hours or math.inf)

    def _left(self, trials: Sequence[FrozenTrial]) -> float:
        """The seconds that are left for trials."""
        ending = 0.0
        if self._times(trials):
            members = self.members(trials)
            usual = statistics.fmean(each.user_attrs[FOLD_SECONDS] for each in ranked(trials)[:members])
            ending = self._final_fit(usual) * (members + 0.5)  # the half is for the test and the reports
        return self.deadline - time.time() - ending

    def _final_fit(self, trial_seconds: float) -> float:
        return _FINAL_FIT * trial_seconds / self.config.search.folds

    def _times(self, trials: Sequence[FrozenTrial]) -> list[float]:
        complete = [each for each in trials if each.state == TrialState.COMPLETE]
        return [each.user_attrs[FOLD_SECONDS] for each in complete] if races(self.config) else []
