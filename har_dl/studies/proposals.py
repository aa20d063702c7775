"""Choosing the next trial's parameters. The built-in samplers propose no setting twice."""

import itertools
import json
import random
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import optuna
from optuna.distributions import FloatDistribution
from optuna.pruners import BasePruner
from optuna.samplers import BaseSampler, RandomSampler, TPESampler
from optuna.trial import FrozenTrial, TrialState

from har_dl.config import Config
from har_dl.messages import HarError
from har_dl.studies.space import Dimension, Params, Space

DEFAULT_TRIALS = 30

_LARGEST_GRID = 100_000
_STARTUP_TRIALS = 8
_DRAWS = 12


@dataclass(frozen=True)
class OwnMethods:
    """The user's own sampler and pruner, which take the place of those that the config names."""

    sampler: BaseSampler | None = None
    pruner: BasePruner | None = None

    def __post_init__(self) -> None:
        for name, kind in (("sampler", BaseSampler), ("pruner", BasePruner)):
            if not isinstance(given := getattr(self, name), kind | None):
                raise HarError(
                    f"`{name}=` takes a name or an instance of Optuna's {kind.__name__}, not {given!r}."
                )

    def describe(self) -> dict[str, str]:
        return {name: type(each).__name__ for name, each in vars(self).items() if each is not None}


class Proposer:
    """Each proposal is seeded by its number, so workers and restarts need no seeds of their own."""

    def __init__(self, space: Space, config: Config, own_sampler: bool = False) -> None:
        self._space = space
        self._sampler = "own" if own_sampler else config.search.sampler
        self._seed = config.seed if config.search.seed is None else config.search.seed
        # The plain settings go first, so that a built-in search never ends below them on validation.
        self._first = None if config.search.space or self._sampler == "grid" else space.defaults(config)
        self._grid: list[Params] | None = None
        finite = not own_sampler and all(each.choices is not None for each in space.dimensions)
        if self._sampler == "grid" or finite:
            grid = list(itertools.islice(space.grid(), _LARGEST_GRID + 1))
            if len(grid) <= _LARGEST_GRID:
                # Shuffled, so that part of a grid is a fair sample of it.
                random.Random(self._seed).shuffle(grid)
                self._grid = grid
            elif self._sampler == "grid":
                raise HarError(f"The grid has over {_LARGEST_GRID:,} points. Use search.sampler=tpe.")
        wanted = config.search.trials or (_LARGEST_GRID if self._sampler == "grid" else DEFAULT_TRIALS)
        self.total = min(wanted, len(self._grid)) if self._grid else wanted

    def propose(self, study: optuna.Study, trials: Sequence[FrozenTrial]) -> Params | None:
        """None leaves the choice to the study's own sampler."""
        tried = {_identity(trial.params) for trial in trials}
        if self._first and not trials:
            return self._first
        if self._sampler == "own":
            return None
        if self._sampler != "grid":
            seed = int(np.random.SeedSequence([self._seed, len(trials)]).generate_state(1)[0])
            samplers: list[BaseSampler] = [RandomSampler(seed)]
            if self._sampler == "tpe":
                # With fewer candidates, TPE strays further from the points that it has already tried.
                samplers[:0] = [
                    TPESampler(
                        seed=seed, n_startup_trials=_STARTUP_TRIALS, n_ei_candidates=count, multivariate=False
                    )
                    for count in (24, 4, 1)
                ]
            blank = optuna.trial.create_trial(state=TrialState.RUNNING)
            for sampler in samplers:
                for _ in range(_DRAWS // len(samplers)):
                    params = self._draw(sampler, study, blank)
                    if _identity(params) not in tried:
                        return params
            if not self._grid:
                return params
        return next(each for each in self._grid or () if _identity(each) not in tried)

    def _draw(self, sampler: BaseSampler, study: optuna.Study, blank: FrozenTrial) -> Params:
        def choose(each: Dimension) -> object:
            value = sampler.sample_independent(study, blank, each.name, each.distribution)
            # A step of 0.1 gives 0.30000000000000004.
            return (
                round(value, 12)
                if isinstance(each.distribution, FloatDistribution) and each.choices
                else value
            )

        return self._space.draw(choose)


def _identity(params: Params) -> str:
    return json.dumps(params, sort_keys=True)
