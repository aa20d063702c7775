"""Choosing the next trial's parameters. No setting is proposed twice."""

import itertools
import json
import random
from collections.abc import Sequence

import numpy as np
import optuna
from optuna.distributions import FloatDistribution
from optuna.samplers import BaseSampler, RandomSampler, TPESampler
from optuna.trial import FrozenTrial, TrialState

from har_dl.config import Config
from har_dl.messages import HarError
from har_dl.studies.space import Dimension, Params, Space

DEFAULT_TRIALS = 30

_LARGEST_GRID = 100_000
_STARTUP_TRIALS = 8
_DRAWS = 12


class Proposer:
    """Each proposal is seeded by its number, so workers and restarts need no seeds of their own."""

    def __init__(self, space: Space, config: Config) -> None:
        self._space = space
        self._sampler = config.search.sampler
        self._seed = config.seed if config.search.seed is None else config.search.seed
        # The plain settings go first, so that a built-in search never ends below them on validation.
        self._first = None if config.search.space or self._sampler == "grid" else space.defaults(config)
        self._grid: list[Params] | None = None
        if self._sampler == "grid" or all(each.choices is not None for each in space.dimensions):
            grid = list(itertools.islice(space.grid(), _LARGEST_GRID + 1))
            if len(grid) <= _LARGEST_GRID:
                # Shuffled, so that part of a grid is a fair sample of it.
                random.Random(self._seed).shuffle(grid)
                self._grid = grid
            elif self._sampler == "grid":
                raise HarError(f"The grid has over {_LARGEST_GRID:,} points. Use search.sampler=tpe.")
        wanted = config.search.trials or (_LARGEST_GRID if self._sampler == "grid" else DEFAULT_TRIALS)
        self.total = min(wanted, len(self._grid)) if self._grid else wanted

    def propose(self, study: optuna.Study, trials: Sequence[FrozenTrial]) -> Params:
        tried = {_identity(trial.params) for trial in trials}
        if self._first and not trials:
            return self._first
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
