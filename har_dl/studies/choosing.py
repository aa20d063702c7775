"""What a race ends with: the defaults, its best trial, or its best few as an ensemble.

The best of many scores is too high. So each fold's people are scored by the choice that the other folds
would make, and the interval is widened for the number of trials that had a chance to be lucky. Leaving
out one person would not do: the people of a fold share a trained model, and its luck.
"""

import itertools
import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from har_dl.results.verdict import CONFIDENCE, Result, Verdict
from har_dl.studies.answers import Answers, of_ensemble
from har_dl.studies.racing import standard_error

# A single trial replaces the defaults if it gains this many standard errors.
_CLEAR_LEAD = 2.0

# Trials, by their places in the ranking.
Choice = tuple[int, ...]


@dataclass(frozen=True)
class Finisher:
    """A trial that saw every fold. `is_default` if it had the settings that `train` would use."""

    number: int
    answers: Answers
    is_default: bool


def verdict_on(
    ranking: Sequence[Finisher],
    fold_of: Mapping[int, int],
    can_join: Callable[[int, int], bool],
    metric: str,
    members: int,
    challengers: int,
) -> Verdict:
    """`ranking` is best first, and `fold_of` has the people that all its trials were scored on.

    `can_join` says, of two trials by number, whether they can form one model.
    """
    table = _Table(ranking, fold_of, can_join, metric, members)
    base = min(range(len(ranking)), key=lambda n: (not ranking[n].is_default, ranking[n].number))
    baseline, everyone = table.scores((base,)), np.ones(len(fold_of), dtype=bool)

    result: Result = "trial"
    choice: Choice = (0,)
    gains = table.left_out(table.best_trial) - baseline
    if ranking[base].is_default and (base == 0 or gains.mean() <= _CLEAR_LEAD * table.noise(gains)):
        result, choice = "defaults", (base,)
    ensemble = table.best_ensemble(everyone)
    if len(ensemble) > 1:
        together = table.left_out(table.best_ensemble) - baseline
        if together.mean() > (0 if result == "defaults" else max(gains.mean(), 0)) + 1e-9:
            result, choice, gains = "ensemble", ensemble, together

    def numbers(places: Choice) -> Choice:
        """Room that is left in an ensemble goes to its trials again, which then train from other seeds."""
        filled = itertools.islice(itertools.cycle(places), members if len(places) > 1 else 1)
        return tuple(ranking[place].number for place in filled)

    tail = (1 - CONFIDENCE) / 2 / max(challengers, 1)  # Bonferroni's correction
    gain, margin = float(gains.mean()), float(stats.t.isf(tail, len(gains) - 1)) * table.noise(gains)
    return Verdict(
        result=result,
        trials=numbers(choice),
        ensemble=numbers(ensemble) if len(ensemble) > 1 else (),
        baseline=ranking[base].number,
        has_defaults=ranking[base].is_default,
        metric=metric,
        gain=gain,
        low=max(gain - margin, -1.0),
        high=min(gain + margin, 1.0),
        people=len(gains),
        challengers=challengers,
    )


class _Table:
    """The score of any choice for each person, and the choices that some of the people would make."""

    def __init__(
        self,
        ranking: Sequence[Finisher],
        fold_of: Mapping[int, int],
        can_join: Callable[[int, int], bool],
        metric: str,
        members: int,
    ) -> None:
        self._members = members
        self._folds = np.unique(list(fold_of.values()), return_inverse=True)[1]

        @cache
        def scores(choice: Choice) -> NDArray[np.float64]:
            by_person = of_ensemble([ranking[place].answers for place in choice]).by_person(metric)
            return np.array([by_person[person] for person in fold_of])

        @cache
        def joins(first: int, other: int) -> bool:
            one, two = ranking[first], ranking[other]
            return one.answers.is_about_the_same(two.answers) and can_join(one.number, two.number)

        self.scores, self._joins = scores, joins
        self._alone = np.array([scores((place,)) for place in range(len(ranking))])

    def left_out(self, choose: Callable[[NDArray[np.bool_]], Choice]) -> NDArray[np.float64]:
        by_fold = [self.scores(choose(self._folds != fold)) for fold in np.unique(self._folds)]
        return np.array([by_fold[fold][person] for person, fold in enumerate(self._folds)])

    def noise(self, gains: NDArray[np.float64]) -> float:
        """The standard error of their mean: between people, or between folds if that is more."""
        totals = np.bincount(self._folds, gains - gains.mean())
        between_folds = standard_error(totals.tolist()) * len(totals) / len(gains)
        return max(standard_error(gains.tolist()), between_folds)

    def best_trial(self, judges: NDArray[np.bool_]) -> Choice:
        return (self._order(judges)[0],)

    def best_ensemble(self, judges: NDArray[np.bool_]) -> Choice:
        """The best two, three or more. It is the best trial alone if no other can join it."""
        first, *others = self._order(judges)
        joining = itertools.islice((each for each in others if self._joins(first, each)), self._members - 1)
        best = (first, *joining)
        sizes = [best[:size] for size in range(len(best), 1, -1)] or [best]
        return max(sizes, key=lambda choice: statistics.fmean(self.scores(choice)[judges]))

    def _order(self, judges: NDArray[np.bool_]) -> list[int]:
        return np.argsort(-self._alone[:, judges].mean(axis=1), kind="stable").tolist()
