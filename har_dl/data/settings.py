"""A publisher's settings for its data, laid under the user's."""

from typing import Any

from har_dl.config import Config
from har_dl.config_loading import load_config
from har_dl.data.dataset import Dataset

DEFAULT_WINDOW_SECONDS = 2.56


def with_data_defaults(config: Config, dataset: Dataset) -> Config:
    """`config` with a window's length and step, and the data set's settings wherever it is silent."""
    present = {name for recording in dataset.recordings for name in recording.streams}
    given = config.model_dump(include={"window", "clean", "sensors"}, exclude_unset=True)
    defaults: dict[str, Any] = {
        key: value
        for key, value in dataset.default_settings.items()
        if not key.startswith("sensors.") or key.split(".")[1] in present
    }
    merged = load_config(defaults, _without_nulls(given))
    seconds, step = dataset.default_window or (DEFAULT_WINDOW_SECONDS, DEFAULT_WINDOW_SECONDS / 2)
    if merged.window.seconds not in (None, seconds):
        seconds, step = merged.window.seconds, merged.window.seconds / 2  # type: ignore
    window = merged.window.model_copy(update={"seconds": seconds, "step": merged.window.step or step})
    return config.model_copy(update={"window": window, "clean": merged.clean, "sensors": merged.sensors})


def _without_nulls(settings: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_nulls(value) if isinstance(value, dict) else value
        for key, value in settings.items()
        if value is not None
    }
