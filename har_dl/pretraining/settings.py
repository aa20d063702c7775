"""The settings of a pretraining: a run's, with defaults of their own, and the `pretrain` section."""

from pydantic import Field

from har_dl.config import Config, Names, NonNegative, Section, Sizes
from har_dl.config_loading import flattened

_RECIPE = {"batch_size": 256, "learning_rate": 0.008, "label_smoothing": 0.05}
_UNUSED = {
    **dict.fromkeys(("model", "protocol", "folds", "split", "clean", "window", "sensors", "augment"), True),
    **dict.fromkeys(("members", "search", "compare", "personalize"), True),
    "data": {"classes"},
    "training": {
        "schedule",
        "decay",
        "fraction",
        "class_weights",
        "network_share",
        "patience",
        "refit",
        "refit_from",
        "compile",
    },
}


class PretrainSection(Section):
    """`classes` asks for a ready head: each of its classes, with the labels that it stands for."""

    widths: Sizes = Field(default=[64, 96, 144])
    self_supervision: NonNegative = 4.0
    classes: dict[str, Names] = Field(default={})
    use_official_test_subjects: bool = False


class PretrainConfig(Config):
    pretrain: PretrainSection = PretrainSection()


def with_recipe(config: PretrainConfig) -> PretrainConfig:
    """Pretraining's own defaults, wherever `config` is silent."""
    stated = config.training.model_fields_set
    return config.updated("training", **{key: each for key, each in _RECIPE.items() if key not in stated})


def unused_keys(config: PretrainConfig) -> list[str]:
    return list(flattened(config.model_dump(include=_UNUSED, exclude_unset=True)))  # type: ignore[arg-type]
