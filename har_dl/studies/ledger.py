"""The study as its workers share it: who runs which trial, and how many are left."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import optuna
from optuna.trial import FrozenTrial, TrialState

from har_dl.config import Config
from har_dl.devices.errors import DeviceBusyError
from har_dl.experiments.claims import Marker
from har_dl.experiments.identity import changes
from har_dl.files import WriteError
from har_dl.messages import HarError, log
from har_dl.studies.answers import Answers
from har_dl.studies.method import races
from har_dl.studies.proposals import PLANNED, OwnMethods, Proposer
from har_dl.studies.space import Space
from har_dl.studies.storage import Backend

VERSION = 2
REASON = "reason"
# Marks a trial that failed through no fault of its own. It does not count, and runs again.
REPLACED = "replaced"

_DEATHS = "deaths"
_MOST_DEATHS = 3
_STUDY_KEY = "har_dl"
_ANSWERS = "har_dl:answers"
_EXHAUSTED = "exhausted"


MARKER = Marker(
    "study",
    Path("study.json"),
    VERSION,
    lambda where, changed: (
        f"The study in {where} was started with other settings, so its trials cannot be "
        f"compared with new ones. What changed: {changed}. Restore that, or start another study with a new "
        "--out (and a new search.study, if you named one)."
    ),
)


def holds_study(backend: Backend, name: str, identity: Mapping[str, Any]) -> bool:
    """Whether the storage has this very study under `name`."""
    if name not in optuna.get_all_study_names(backend.storage):
        return False
    saved = optuna.load_study(study_name=name, storage=backend.storage).user_attrs.get(_STUDY_KEY, {})
    return not changes(saved.get("identity"), identity)


class Ledger:
    def __init__(
        self,
        backend: Backend,
        name: str,
        identity: Mapping[str, Any],
        space: Space,
        config: Config,
        own: OwnMethods,
    ) -> None:
        self._backend, self._space = backend, space
        self._proposer = Proposer(space, config, own_sampler=own.sampler is not None)
        self._prefix = hashlib.sha256(name.encode()).hexdigest()[:8]
        self.address = backend.address
        with self.holding("claim"):
            self.study = optuna.create_study(
                storage=backend.storage,
                study_name=name,
                directions=["maximize", "minimize"] if config.search.cost else ["maximize"],
                sampler=own.sampler,
                pruner=own.pruner or _pruner(config, space),
                load_if_exists=True,
            )
            if saved := self.study.user_attrs.get(_STUDY_KEY):
                MARKER.check(saved, identity, backend.address)
            elif self.trials():
                raise HarError(
                    f"The study '{name}' in {backend.address} is not har_dl's. Set another search.study."
                )
            if saved != (content := json.loads(json.dumps(MARKER.content(identity)))):
                self.study.set_user_attr(_STUDY_KEY, content)
            if own.sampler and self.trials():
                own.sampler.reseed_rng()  # or a seeded sampler would draw its first trials again
        # Optuna's grid samplers call this when they run out, and it only works inside `Study.optimize`.
        self.study.stop = partial(self.study.set_user_attr, _EXHAUSTED, True)  # type: ignore[method-assign]

    @property
    def total(self) -> int:
        """The number of trials to run. It falls to those that exist once the sampler has run out."""
        if not self.study.user_attrs.get(_EXHAUSTED):
            return self._proposer.total
        return min(self._proposer.total, sum(REPLACED not in each.user_attrs for each in self.trials()))

    def holding(self, name: str) -> AbstractContextManager[object]:
        return self._backend.hold(f"{self._prefix}-{name}")

    def trials(self) -> list[FrozenTrial]:
        return self.study.get_trials(deepcopy=False)

    def finished(self) -> int:
        return sum(each.state.is_finished() and REPLACED not in each.user_attrs for each in self.trials())

    def keep_answers(self, trial: optuna.Trial, answers: Answers) -> None:
        """Not among the user's attributes, which Optuna's dashboard prints."""
        self._backend.storage.set_trial_system_attr(trial._trial_id, _ANSWERS, answers.to_text())

    def answers_of(self, trial: FrozenTrial) -> Answers:
        return Answers.from_text(trial.system_attrs[_ANSWERS])

    def others_are_running(self) -> bool:
        with self.holding("claim"):
            self._fail_stale_trials()
            return any(each.state == TrialState.RUNNING for each in self.trials())

    @contextmanager
    def next_trial(self) -> Iterator[optuna.Trial | None]:
        """A trial with its parameters set, or None if the study's total is finished or running."""
        with ExitStack() as stack:
            with self.holding("claim"):
                self._fail_stale_trials()
                if trial := self._ask():
                    stack.enter_context(self.holding(f"trial-{trial.number}"))
            try:
                yield trial
            except (KeyboardInterrupt, SystemExit, WriteError, DeviceBusyError) as stop:
                if trial and not self.trials()[trial.number].state.is_finished():
                    reason = (
                        "Its GPU was busy." if isinstance(stop, DeviceBusyError) else "It was interrupted."
                    )
                    with self.holding("claim"):
                        self._fail_and_replace(self.trials()[trial.number], reason, died=False)
                raise

    def _ask(self) -> optuna.Trial | None:
        trials = self.trials()
        started = [
            each for each in trials if each.state != TrialState.WAITING and REPLACED not in each.user_attrs
        ]
        if len(started) >= self.total:
            return None
        is_queued = any(each.state == TrialState.WAITING for each in trials)
        # A replaced trial whose successor was never queued is no bar to its settings.
        if not is_queued and (planned := self._proposer.planned(started)):
            self.study.enqueue_trial(planned[PLANNED], planned)
        self.study.sampler = self._proposer.sampler(started) or self.study.sampler
        trial = self.study.ask()
        # The study's sampler fills the keys that no queued trial has set.
        self._space.draw(lambda each: each.suggest(trial))
        return trial

    def _fail_stale_trials(self) -> None:
        for trial in self.trials():
            running = trial.state == TrialState.RUNNING
            # The second look is for a trial that finished since the first.
            if (
                running
                and not self._backend.is_held(f"{self._prefix}-trial-{trial.number}")
                and not (latest := self.trials()[trial.number]).state.is_finished()
            ):
                self._fail_and_replace(latest, "Its worker was killed.", died=True)

    def _fail_and_replace(self, trial: FrozenTrial, reason: str, died: bool) -> None:
        storage, deaths = self._backend.storage, trial.user_attrs.get(_DEATHS, 0) + died
        again = deaths < _MOST_DEATHS
        if not again:
            reason = f"Its worker was killed {deaths} times, perhaps for want of memory."
        storage.set_trial_user_attr(trial._trial_id, REASON, reason)
        if again:
            storage.set_trial_user_attr(trial._trial_id, REPLACED, True)
        self.study.tell(trial.number, state=TrialState.FAIL)
        if again:
            params = trial.user_attrs.get(PLANNED, trial.params)
            self.study.enqueue_trial(params, {PLANNED: params, _DEATHS: deaths})
        log.info(f"Trial {trial.number} failed. {reason}" + (" It will run again." if again else ""))


def _pruner(config: Config, space: Space) -> optuna.pruners.BasePruner:
    name = config.search.pruner
    if name == "auto":
        name = "none" if config.search.sampler == "grid" or config.search.cost or races(config) else "median"
    # The first epochs of a cycle are its warm-up, and tell little.
    warm_up = max(1, config.epochs // 5)
    if name == "hyperband":
        return optuna.pruners.HyperbandPruner(warm_up, max(warm_up, space.most_epochs * config.search.folds))
    if name == "median":
        return optuna.pruners.MedianPruner(n_startup_trials=3, n_warmup_steps=warm_up)
    return optuna.pruners.NopPruner()
