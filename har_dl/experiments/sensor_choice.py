"""Leaving out the recordings that lack a sensor. Test subjects have no say in which sensors are needed."""

from collections.abc import Collection
from dataclasses import replace

from har_dl.config import Config
from har_dl.data.dataset import Dataset
from har_dl.data.selection import NeededSensors, needed_sensors, with_sensors
from har_dl.experiments.plan import model_of, varied_keys
from har_dl.messages import HarError, listing
from har_dl.models.registry import input_needs
from har_dl.splits.protocols import PROTOCOLS


class SensorChoice:
    """The sensors that each fold needs: those in the config, or those common among its other subjects."""

    def __init__(self, dataset: Dataset, config: Config, protocol: str) -> None:
        self._dataset, self._config, self._protocol = dataset, config, protocol
        varies = {"data.sensors", "model.sensor_dropout"} & varied_keys(config)
        self._any_will_do = bool(varies) or input_needs(model_of(config)).optional_sensors

    def needed(self, test: Collection[str]) -> NeededSensors:
        if self._any_will_do:
            return NeededSensors({}, named=False)
        test = () if PROTOCOLS[self._protocol].mixes_subjects else test
        others = [each for each in self._dataset.recordings if each.subject not in test]
        return needed_sensors(replace(self._dataset, recordings=others), self._config.data.sensors)

    def usable_in_some_fold(self, tests: list[list[str]]) -> Dataset:
        """The data without the recordings that no fold can use, so that no fold is dealt only those."""
        needs = [self.needed(test) for test in tests]
        kept = with_sensors(self._dataset, needs)
        lost = [name for name in tests[0] if name in self._dataset.subjects and name not in kept.subjects]
        if lost and (self._config.test_subjects or (self._protocol == "official" and lost == tests[0])):
            raise lacking_sensors(lost, needs[0])
        return kept


def lacking_sensors(test: Collection[str], needed: NeededSensors) -> HarError:
    return HarError(
        f"Test subject {listing(test)} has no recording with all of the model's sensors "
        f"({listing(needed.kinds)}). Choose sensors that they have, with --set data.sensors=a,b."
    )
