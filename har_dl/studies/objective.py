"""One trial: trained on each inner fold and scored on validation data. It never sees test data."""

import statistics
import time
import timeit
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import optuna
import torch
from numpy.typing import NDArray
from torch import Tensor

from har_dl.config import Config
from har_dl.devices import choose_device
from har_dl.experiments.plan import Plan
from har_dl.models.members import shared_settings
from har_dl.models.network import Network
from har_dl.models.registry import is_classical
from har_dl.results.fit import History
from har_dl.splits.parts import Split, own_windows
from har_dl.studies.answers import Answers, joined
from har_dl.studies.method import races, scores_by_moment, stops_by_fold, validation_folds
from har_dl.studies.questions import Questions
from har_dl.studies.racing import BY_PERSON, Budget, is_behind, ranked
from har_dl.studies.space import Space
from har_dl.training.classical import fit_classical
from har_dl.training.datamodule import WindowDataModule
from har_dl.training.early_stopping import best_epoch
from har_dl.training.epoch_loop import FitContext, train_network
from har_dl.training.fit_and_refit import windows_for
from har_dl.training.mixing import fit_view
from har_dl.training.model_card import card_for
from har_dl.windowing.streams import ColumnCache, flatten
from har_dl.windowing.windows import labelled_windows, no_window_fits

SEED_OF_A_FOLD = 1_000_003

_LATENCY_RUNS = 30
_KEPT_VIEWS = 32

# The pretrained view's logits, and the usual share of a network beside it.
_Viewed = tuple[NDArray[np.float32], float]


@dataclass
class Outcome:
    """`curve` has the running score by step. `training_seconds` is the time inside epochs."""

    curve: dict[int, float] = field(default_factory=dict)
    folds: list[Answers] = field(default_factory=list)
    by_person: dict[str, float] = field(default_factory=dict)
    score: float | None = None
    weights: int | None = None
    latency_ms: float | None = None
    training_seconds: float = 0.0
    fold_seconds: float = 0.0


class Objective:
    """It keeps the resampled streams, on the device too, and the pretrained view's answers between trials."""

    def __init__(self, plan: Plan, split: Split, space: Space, budget: Budget, own_pruner: bool) -> None:
        self._plan, self._space, self._budget = plan, space, budget
        self._folds = validation_folds(plan, split, space)
        search = plan.config.search
        self._metric, self._races, self._by_moment = (
            search.metric,
            races(plan.config),
            scores_by_moment(space),
        )
        self._stops_by_fold = stops_by_fold(plan.config) and not own_pruner
        self._stops_by_epoch = not (search.cost or self._stops_by_fold)
        self._cache: ColumnCache = {}
        self._views: dict[tuple[Split, str], _Viewed | None] = {}

    def run(self, trial: optuna.Trial, outcome: Outcome) -> None:
        """`outcome` is filled as the trial goes, so that a pruned or failed one leaves its part."""
        chosen = self._plan.varied(self._space.settings_for(trial.params))
        scores: list[float] = []
        for number, fold in enumerate(self._folds):
            # From one seed, lucky first weights would pass for a gain on every fold.
            seed = (chosen.config.seed + self._races * number * SEED_OF_A_FOLD) % 2**32
            plan = replace(chosen, config=chosen.config.model_copy(update={"seed": seed}))
            began = time.perf_counter()
            try:
                if is_classical(plan.config.model.name):
                    scores.append(self._run_classical(plan, fold, outcome))
                else:
                    scores.append(self._run_network(plan, fold, scores, trial, outcome))
            finally:
                outcome.fold_seconds += time.perf_counter() - began
            if self._races:
                self._race(trial, scores, outcome)
        outcome.score = statistics.fmean(scores)

    def _race(self, trial: optuna.Trial, scores: list[float], outcome: Outcome) -> None:
        names = self._plan.dataset.subjects
        outcome.by_person = {
            names[n]: each for n, each in joined(outcome.folds).by_person(self._metric).items()
        }
        if not self._stops_by_fold:
            return
        trial.report(statistics.fmean(scores), len(scores))
        trials, rest = trial.study.get_trials(deepcopy=False), len(self._folds) - len(scores)
        if not (rest and (leaders := ranked(trials))):
            return
        facts, whole = leaders[0].user_attrs, len(self._folds) / len(scores)
        # In weights times epochs, and not in seconds, so that a seeded study repeats.
        cost = (
            (outcome.weights or 0)
            * len(outcome.curve)
            * whole
            / (facts["weights"] * facts["epochs"] or np.inf)
        )
        if is_behind(outcome.by_person, facts[BY_PERSON], cost):
            raise optuna.TrialPruned(f"It was behind trial {leaders[0].number} after fold {len(scores)}.")
        self._check_time(trial, outcome.fold_seconds * whole, outcome.fold_seconds * (whole - 1))

    def _check_time(self, trial: optuna.Trial, whole: float, to_come: float) -> None:
        if not self._budget.allows(trial.study.get_trials(deepcopy=False), whole, to_come):
            raise optuna.TrialPruned(f"It would take about {whole:.0f} s, too much of search.hours.")

    def _run_network(
        self, plan: Plan, fold: Split, earlier: list[float], trial: optuna.Trial, outcome: Outcome
    ) -> float:
        config = plan.config
        data = windows_for(plan.part(fold, "train"), plan.part(fold, "validation"), config, self._cache)
        if not len(data.validation_windows):
            raise no_window_fits(data.validation_windows.streams, "the validation data", data.classes)
        questions = Questions(self._plan, fold, data.validation_windows, data.classes, self._by_moment)
        by_epoch: list[float] = []

        def watch(network: Network, history: History, seconds: float) -> None:
            if self._by_moment:
                logits = _logits(network.eval(), data, questions)
                by_epoch.append(questions.answered(logits).score(self._metric))
                network.train()
            else:
                by_epoch.append(history[-1][f"val/{self._metric}"])
            step = len(earlier) * self._space.most_epochs + len(history)
            outcome.curve[step] = statistics.fmean([*earlier, by_epoch[-1]])
            outcome.weights = sum(each.numel() for each in network.parameters())
            outcome.training_seconds += seconds
            if self._stops_by_epoch:
                trial.report(outcome.curve[step], step)
                last = len(history) == config.epochs and fold is self._folds[-1]
                if not last and trial.should_prune():
                    raise optuna.TrialPruned
            # The first epoch also warms the device up. `training.steps` leaves the epochs unknown here.
            elif self._stops_by_fold and step == 2 and not config.training.steps:
                whole = seconds * config.epochs * len(self._folds)
                self._check_time(trial, whole, whole - outcome.training_seconds)

        network, history, _ = train_network(data, config, "trial", FitContext(watch=watch))
        if config.search.cost == "latency" and not earlier:
            outcome.latency_ms = _latency_ms(network, data, config)
        if not self._races:
            # The epoch that early stopping keeps, as in `train`, rather than the luckiest.
            return by_epoch[(best_epoch(history) or len(history)) - 1]
        logits = _logits(network.to(data.device).eval(), data, questions)
        if viewed := self._viewed(plan, fold, data, questions):
            share = config.training.network_share or viewed[1]
            logits = share * logits + (1 - share) * viewed[0]
        outcome.folds.append(questions.answered(logits))
        return outcome.folds[-1].score(self._metric)

    def _viewed(
        self, plan: Plan, fold: Split, data: WindowDataModule, questions: Questions
    ) -> _Viewed | None:
        config = plan.config
        seed = config.seed if config.training.fraction else None
        key = fold, repr((shared_settings(config), data.spec, seed))
        if key not in self._views:
            if len(self._views) >= _KEPT_VIEWS:
                del self._views[next(iter(self._views))]
            card = card_for(data.spec, data.classes, plan.part(fold, "train"), config)
            view = fit_view(data.train_windows, data.normalizer, card, config, data.device, tell=False)
            self._views[key] = (_logits(view.logits, data, questions), view.usual_share) if view else None
        return self._views[key]

    def _run_classical(self, plan: Plan, fold: Split, outcome: Outcome) -> float:
        """It has no epochs to prune by. Its size counts as the weights that would take as many bytes."""
        fitted = fit_classical(plan.part(fold, "train"), plan.config, cache=self._cache)
        recognizer, validation = fitted.recognizer, plan.part(fold, "validation")
        outcome.training_seconds += fitted.seconds
        outcome.weights = recognizer.size // 4
        streams = flatten(validation.recordings, recognizer.card.inputs, self._cache)
        windows = own_windows(validation, labelled_windows(streams, recognizer.classes))
        if not len(windows):
            raise no_window_fits(streams, "the validation data", recognizer.classes)
        if plan.config.search.cost == "latency":
            outcome.latency_ms = _median_ms(lambda: recognizer.probabilities(windows.select(np.arange(1))))
        questions = Questions(self._plan, fold, windows, recognizer.classes, self._by_moment)
        outcome.folds.append(questions.answered(np.log(recognizer.probabilities(questions.windows) + 1e-9)))
        return outcome.folds[-1].score(self._metric)


@torch.no_grad()
def _logits(
    model: Callable[[Mapping[str, Tensor]], Tensor], data: WindowDataModule, questions: Questions
) -> NDArray[np.float32]:
    """`model` is on the device of `data`."""
    return (
        torch.cat([model(batch.inputs) for batch in data.in_order(questions.windows)]).float().cpu().numpy()
    )


@torch.no_grad()
def _latency_ms(network: Network, data: WindowDataModule, config: Config) -> float:
    """The median time for one window, with its answer back on the host."""
    device = choose_device(config.device)
    window = {name: torch.zeros(1, *shape, device=device) for name, shape in data.spec.shapes.items()}
    network.to(device).eval()
    return _median_ms(lambda: network(window).cpu())


def _median_ms(answer: Callable[[], object]) -> float:
    return 1000 * statistics.median(timeit.repeat(answer, number=1, repeat=2 * _LATENCY_RUNS)[_LATENCY_RUNS:])
