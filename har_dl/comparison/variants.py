"""The cross of models and settings that a comparison runs."""

import itertools
from typing import Any, NamedTuple

from har_dl.config_loading import full_key
from har_dl.experiments.plan import Plan
from har_dl.messages import HarError, listing
from har_dl.models.registry import setting_names
from har_dl.studies.space import MODEL_KEY, as_choice, check_may_vary, value_in


class Variant(NamedTuple):
    """`model` is the entry's label, `axes` are the varied keys' values, and `settings` all its overrides."""

    model: str
    axes: dict[str, Any]
    settings: dict[str, Any]

    @property
    def name(self) -> str:
        return ", ".join([self.model, *(f"{key.split('.')[-1]}={value}" for key, value in self.axes.items())])


def make_variants(plan: Plan) -> list[Variant]:
    """Every setting is checked here, before any cell runs."""
    wanted, base = plan.config.compare, plan.given.model
    entries = wanted.models or [base.name]
    variants: dict[str, Variant] = {}
    for entry in entries:
        label, settings = _read_entry(entry, base.name)
        known = setting_names(settings[MODEL_KEY])
        # A setting that is fixed for all applies to the models that have it.
        settings = {f"model.{key}": None for key in base.arguments if key not in known} | settings
        axes = {
            key: values
            for key, values in wanted.vary.items()
            if key not in settings and (not key.startswith("model.") or key.removeprefix("model.") in known)
        }
        for key in (*settings, *axes):
            _check_key(key, plan)
        for values in itertools.product(*axes.values()):
            chosen = settings | dict(zip(axes, values, strict=True))
            config = plan.varied(chosen).config
            variant = Variant(label, {key: _tidy(as_choice(value_in(config, key))) for key in axes}, chosen)
            if variants.setdefault(variant.name, variant).settings != chosen:
                raise HarError(
                    f"Two entries of compare.models are called '{variant.name}'. Give each a `label`."
                )
    for key in base.arguments:
        if not any(key in setting_names(each.settings[MODEL_KEY]) for each in variants.values()):
            raise HarError(f"None of the models has the setting 'model.{key}'.")
    if idle := [key for key in wanted.vary if not any(key in each.axes for each in variants.values())]:
        raise HarError(f"compare.vary has {listing(idle)}, which none of compare.models takes.")
    return list(variants.values())


def _read_entry(entry: str | dict[str, Any], usual: str) -> tuple[str, dict[str, Any]]:
    """In a mapping, a key with no dot is the model's own setting, except `label` and `epochs`."""
    given = {"name": entry} if isinstance(entry, str) else dict(entry)
    label = given.pop("label", None)
    settings = {
        key if "." in key or key == "epochs" else f"model.{key}": value for key, value in given.items()
    }
    name = str(settings.pop(MODEL_KEY, usual))
    details = " ".join(f"{key.split('.')[-1]}={as_choice(value)}" for key, value in settings.items())
    return str(label or f"{name} {details}".strip()), {MODEL_KEY: name, **settings}


def _check_key(key: str, plan: Plan) -> None:
    check_may_vary(full_key(key))
    if key == "seed":
        raise HarError("Seeds are repeats, not variants. List them in compare.seeds.")
    if key.startswith("clean.") and plan.mixes_subjects:
        raise HarError(f"Under protocol '{plan.protocol}', varying '{key}' would change the folds.")


def _tidy(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value
