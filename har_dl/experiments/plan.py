"""A plan: the data, its splits, and the settings with every default filled in."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from har_dl.config import Config, ModelConfig
from har_dl.config_loading import full_key, load_config
from har_dl.data.cleaning import cleaned
from har_dl.data.dataset import Dataset
from har_dl.data.selection import NeededSensors
from har_dl.data.settings import with_data_defaults
from har_dl.health.pretraining_overlap import marked
from har_dl.messages import log, quietly
from har_dl.models.members import as_member, member_configs
from har_dl.models.registry import NO_ENCODER, encoder_of, resolve_model, setting_names, with_recipe
from har_dl.splits.parts import Role, Split
from har_dl.splits.protocols import PROTOCOLS

# What a config has as its source where the data was a Dataset or frames.
IN_MEMORY = "(a Dataset in memory)"


@dataclass(frozen=True)
class Plan:
    """`config` is resolved: run again as it stands, it gives the same splits and windows.

    `given` is the config as the user gave it. `dataset` is merged but not yet cleaned. `sensors` has
    each split, with the sensors that it needs.
    """

    given: Config
    config: Config
    dataset: Dataset
    protocol: str
    classes: list[str]
    sensors: dict[Split, NeededSensors]
    _cleaned: dict[object, Dataset] = field(default_factory=dict, repr=False)

    @property
    def splits(self) -> list[Split]:
        return list(self.sensors)

    def of_split(self, split: Split) -> "Plan":
        """The plan for work on one of `splits`, without the recordings that lack its sensors."""
        dataset = self.sensors[split].select(self.dataset)
        return self if dataset is self.dataset else replace(self, dataset=dataset, _cleaned={})

    @property
    def mixes_subjects(self) -> bool:
        return PROTOCOLS[self.protocol].mixes_subjects

    def protocol_meaning(self, seen_by_encoder: Sequence[str]) -> str:
        """It does not claim that nobody was seen, where the pretrained encoder has seen somebody."""
        protocol = PROTOCOLS[self.protocol]
        claims_too_much = seen_by_encoder and not protocol.mixes_subjects
        return marked(protocol.description if claims_too_much else protocol.meaning, seen_by_encoder)

    def unread_subjects(self, split: Split) -> tuple[str, ...]:
        """Those whose samples only the final scoring needs."""
        return () if self.mixes_subjects else split.test

    def part(self, split: Split, *roles: Role) -> Dataset:
        """A part of the data, cleaned. Asked again, it is made of the very same recordings."""
        config = self.config
        key = (split, roles, config.clean, tuple(config.data.sensors or ()))
        if key not in self._cleaned:
            if self.mixes_subjects:
                # Cleaning comes first here, or it would trim at every cut.
                with quietly(roles != ("train",)):
                    self._cleaned[key] = split.part(
                        cleaned(self.dataset, config.clean, config.data.sensors), *roles
                    )
            else:
                with quietly(len(roles) > 1):
                    self._cleaned[key] = cleaned(
                        split.part(self.dataset, *roles), config.clean, config.data.sensors
                    )
        return self._cleaned[key]

    def under_its_first_defaults(self, is_stored: Callable[["Plan"], bool]) -> "Plan":
        """Work that was stored before the encoder became the default goes on without it."""
        if self.given.encoder != "auto" or self.config.encoder == NO_ENCODER:
            return self
        given, config = (
            each.model_copy(update={"encoder": NO_ENCODER}) for each in (self.given, self.config)
        )
        if not is_stored(earlier := replace(self, given=given, config=config)):
            return self
        log.info(
            "This work was begun without the pretrained encoder, and goes on so. To use it, give a new --out."
        )
        return earlier

    def varied(self, settings: Mapping[str, Any]) -> "Plan":
        """The same data and splits under other settings."""
        given = load_config(
            self.given.model_dump(exclude_unset=True, exclude={"search": {"space"}, "compare": True}),
            settings,
        )
        return replace(self, given=given, config=resolved(given, self.dataset, self.protocol, self.classes))


def model_of(config: Config) -> ModelConfig:
    """`config.model`. Where models vary, it loses the `model.*` keys that are meant for the others."""
    if not (config.compare.models or {"model", "model.name"} & set(config.search.space)):
        return config.model
    known = setting_names(config.model.name)
    return ModelConfig(
        name=config.model.name, **{k: v for k, v in config.model.arguments.items() if k in known}
    )


def resolved(config: Config, dataset: Dataset, protocol: str, classes: list[str]) -> Config:
    members = [as_member(each) for each in member_configs(config)] if config.members else []
    config = with_recipe(config)
    recipe = config.training
    model = resolve_model(model_of(config), partial=bool(config.search.space))
    config = with_data_defaults(config, dataset).updated("data", classes=classes)
    config = config.updated("training", learning_rate=recipe.peak_rate, weight_decay=recipe.penalty)
    encoder = encoder_of(config, models_of(config))
    found = {"protocol": protocol, "model": model, "encoder": encoder, "members": members}
    return config.model_copy(update=found)


def varied_keys(config: Config) -> set[str]:
    """The keys that a search or a comparison varies."""
    return {*config.search.space, *config.compare.vary}


def models_of(config: Config) -> list[str]:
    """The names of all the models that the work may fit."""
    searched = [
        each.values or [] for key, each in config.search.space.items() if full_key(key) == "model.name"
    ]
    compared = [
        entry if isinstance(entry, str) else entry.get("name", entry.get("model.name", config.model.name))
        for entry in config.compare.models
    ]
    varied = [values for key, values in config.compare.vary.items() if full_key(key) == "model.name"]
    names = [*compared, *(name for values in (*searched, *varied) for name in values)]
    return list(dict.fromkeys(map(str, names))) or [config.model.name]
