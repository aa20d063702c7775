"""One trial: trained on each inner fold and scored on validation data. It never sees test data."""

import statistics
import timeit
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import optuna
import torch

from har_dl.config import Config
from har_dl.devices import choose_device
from har_dl.experiments.plan import Plan
from har_dl.messages import HarError
from har_dl.models.network import Network
from har_dl.models.registry import is_classical
from har_dl.results.fit import History
from har_dl.results.scores import brief_scores
from har_dl.splits.by_subject import inner_folds
from har_dl.splits.parts import Split, own_windows
from har_dl.studies.moments import Moments
from har_dl.studies.space import Space
from har_dl.training.classical import fit_classical
from har_dl.training.datamodule import WindowDataModule
from har_dl.training.early_stopping import best_epoch
from har_dl.training.epoch_loop import FitContext, train_network
from har_dl.training.fit_and_refit import windows_for
from har_dl.windowing.streams import ColumnCache, flatten
from har_dl.windowing.windows import NO_LABEL, Windows, labelled_windows, no_window_fits, sliding_windows

_CHANGE_THE_WINDOWS = ("window.", "sensors.", "clean.", "data.sensors", "model.sensor_dropout")
_LATENCY_RUNS = 30

Scorer = Callable[[Network, History], float]


@dataclass
class Outcome:
    """`curve` has the running score by step. `training_seconds` is the time inside epochs."""

    curve: dict[int, float]
    score: float | None = None
    weights: int | None = None
    latency_ms: float | None = None
    training_seconds: float = 0.0


def scores_by_moment(space: Space) -> bool:
    return any(key.startswith(_CHANGE_THE_WINDOWS) and key != "window.train_step" for key in space.keys)


def validation_folds(plan: Plan, split: Split, space: Space) -> list[Split]:
    folds = plan.config.search.folds
    if plan.mixes_subjects and folds > 1:
        raise HarError(f"search.folds splits by subject, which protocol '{plan.protocol}' does not.")
    cuts_differ = scores_by_moment(space) if plan.protocol == "stratified-kfold" else False
    if cuts_differ or (plan.mixes_subjects and any(key.startswith("clean.") for key in space.keys)):
        raise HarError(
            f"Under protocol '{plan.protocol}', searching the windows or the cleaning would move test data "
            "into training. Split by subject, or run one study for each value."
        )
    if folds > 1:
        return inner_folds([*split.train, *split.validation], folds, plan.config.split.seed)
    if not plan.config.split.val_fraction and not split.validation:
        raise HarError("A search needs validation data. Set split.val_fraction above 0, or search.folds=3.")
    if not plan.mixes_subjects and not split.validation:
        raise HarError(
            "Too few subjects: a search needs one to train on and one to validate, beside the test."
        )
    return [Split(split.train, split.validation, ()) if not plan.mixes_subjects else split]


class Objective:
    """It keeps the resampled streams, on the device too, from one trial to the next."""

    def __init__(self, plan: Plan, split: Split, space: Space) -> None:
        self._plan, self._space = plan, space
        self._folds = validation_folds(plan, split, space)
        self._cache: ColumnCache = {}

    def run(self, trial: optuna.Trial, outcome: Outcome) -> None:
        """`outcome` is filled as the trial goes, so that a pruned or failed one leaves its part."""
        chosen = self._space.by_key(trial.params)
        plan = self._plan.varied(self._space.unset_for(chosen) | chosen)
        scores: list[float] = []
        for fold in self._folds:
            scores.append(self._run_fold(plan, fold, scores, trial, outcome))
        outcome.score = statistics.fmean(scores)

    def _run_fold(
        self, plan: Plan, fold: Split, earlier: list[float], trial: optuna.Trial, outcome: Outcome
    ) -> float:
        config = plan.config
        if is_classical(config.model.name):
            return self._run_classical(plan, fold, outcome)
        data = windows_for(plan.part(fold, "train"), plan.part(fold, "validation"), config, self._cache)
        if not len(data.validation_windows):
            raise no_window_fits(data.validation_windows.streams, "the validation data", data.classes)
        score = self._scorer(fold, data)
        by_epoch: list[float] = []

        def watch(network: Network, history: History, seconds: float) -> None:
            by_epoch.append(score(network, history))
            step = len(earlier) * self._space.most_epochs + len(history)
            outcome.curve[step] = statistics.fmean([*earlier, by_epoch[-1]])
            outcome.weights = sum(each.numel() for each in network.parameters())
            outcome.training_seconds += seconds
            if not config.search.cost:
                trial.report(outcome.curve[step], step)
                last = len(history) == config.epochs and fold is self._folds[-1]
                if not last and trial.should_prune():
                    raise optuna.TrialPruned

        network, history, _ = train_network(data, config, "trial", FitContext(watch=watch))
        if config.search.cost == "latency" and not earlier:
            outcome.latency_ms = _latency_ms(network, data, config)
        # The epoch that early stopping keeps, as in `train`, rather than the luckiest.
        return by_epoch[(best_epoch(history) or len(history)) - 1]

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
        if not scores_by_moment(self._space):
            answers = recognizer.probabilities(windows).argmax(axis=1)
            return getattr(brief_scores(windows.labels, answers), plan.config.search.metric)
        sliding = sliding_windows(streams)
        score = self._by_moment(fold, sliding, recognizer.classes)
        return score(recognizer.probabilities(sliding).argmax(axis=1))

    def _scorer(self, fold: Split, data: WindowDataModule) -> Scorer:
        if not scores_by_moment(self._space):
            return lambda _, history: history[-1][f"val/{self._plan.config.search.metric}"]
        windows = sliding_windows(flatten(data.validation_windows.streams.recordings, data.spec, self._cache))
        by_moment = self._by_moment(fold, windows, data.classes)

        def score(network: Network, _: History) -> float:
            network.eval()
            with torch.no_grad():
                answers = torch.cat([network(batch.inputs).argmax(dim=1) for batch in data.in_order(windows)])
            network.train()
            return by_moment(answers.cpu().numpy())

        return score

    def _by_moment(
        self, fold: Split, windows: Windows, known: Sequence[str]
    ) -> Callable[[np.ndarray], float]:
        """Scores a model's answers for `windows`, which index its `known` classes."""
        classes, metric = self._plan.classes, self._plan.config.search.metric
        moments = Moments(self._plan.part(fold, "validation"), classes)
        rows, codes = moments.nearest(windows), np.array([classes.index(name) for name in known])

        def score(answers: np.ndarray) -> float:
            predicted = np.where(rows == NO_LABEL, NO_LABEL, codes[answers][rows])
            return getattr(brief_scores(moments.truth, predicted), metric)

        return score


@torch.no_grad()
def _latency_ms(network: Network, data: WindowDataModule, config: Config) -> float:
    """The median time for one window, with its answer back on the host."""
    device = choose_device(config.device)
    window = {name: torch.zeros(1, *shape, device=device) for name, shape in data.spec.shapes.items()}
    network.to(device).eval()
    return _median_ms(lambda: network(window).cpu())


def _median_ms(answer: Callable[[], object]) -> float:
    return 1000 * statistics.median(timeit.repeat(answer, number=1, repeat=2 * _LATENCY_RUNS)[_LATENCY_RUNS:])
