"""A plan on its way to another process."""

from dataclasses import replace
from pathlib import Path

import torch

from har_dl.data.classes import merge_classes
from har_dl.data.dataset import Dataset
from har_dl.data.store import looks_like_store
from har_dl.data.unlabelled import with_background
from har_dl.devices import choose_device, explaining_memory_errors
from har_dl.experiments.plan import Plan, models_of
from har_dl.messages import HarError, quietly
from har_dl.models import own
from har_dl.sources.reading import read_sources


class WorkerPlan:
    """A plan for another process, which reads a store for itself rather than be sent its samples."""

    def __init__(self, plan: Plan) -> None:
        sources = plan.config.data.source
        self._in_store = len(sources) == 1 and looks_like_store(Path(sources[0]))
        self._names = {recording.name for recording in plan.dataset.recordings}
        self._plan = replace(plan, dataset=Dataset([]) if self._in_store else plan.dataset, _cleaned={})
        self._networks = own.classes_without_a_file()
        imported = [
            name for name in models_of(plan.config) if own.is_own(name) and name not in self._networks
        ]
        self._functions = {name: own.functions_of(name) for name in imported}

    def open(self) -> Plan:
        own.adopt(self._networks)
        for name, functions in self._functions.items():
            if own.functions_of(name) != functions:
                raise HarError(
                    f"The code of network '{name}' was edited after it was imported, so a child process "
                    "would run other code than its parent. Start again in a new Python process."
                )
        if not self._in_store:
            return self._plan
        data = self._plan.config.data
        with quietly():
            dataset = merge_classes(
                with_background(read_sources(data.source, data), data.background), data.merge
            )
        kept = [each for each in dataset.recordings if each.name in self._names]
        return replace(self._plan, dataset=replace(dataset, recordings=kept))

    @explaining_memory_errors(training=False)
    def open_on(self, device: str) -> Plan:
        """For a worker with a device of its own, which then opens no context on another GPU."""
        if (chosen := choose_device(device)).type == "cuda":
            torch.cuda.set_device(chosen)
        plan = self.open()
        return replace(plan, given=plan.given.model_copy(update={"device": device}))
