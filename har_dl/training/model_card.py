"""The card that is saved with a fitted model, whatever its kind."""

from collections.abc import Sequence

from har_dl.config import Config
from har_dl.data.dataset import Dataset
from har_dl.data.excerpts import fingerprint
from har_dl.health.familiarity import ranges_of
from har_dl.models.members import member_configs
from har_dl.models.registry import resolve_model
from har_dl.recognition.model_file import ModelCard, Provenance
from har_dl.windowing.durations import usual_durations
from har_dl.windowing.inputs import InputSpec


def card_for(spec: InputSpec, classes: Sequence[str], seen: Dataset, config: Config) -> ModelCard:
    wanted, background = config.data.wanted_classes or seen.labels, config.data.background_class
    provenance = Provenance(
        dataset=seen.name,
        protocol=config.protocol,
        subjects=tuple(seen.subjects),
        fingerprints=tuple(dict.fromkeys(map(fingerprint, seen.recordings))),
        left_out_classes=tuple(label for label in seen.labels if label not in wanted),
    )
    models = tuple(resolve_model(each.model) for each in member_configs(config))
    return ModelCard(
        model=models[0],
        members=models if len(models) > 1 else (),
        classes=tuple(classes),
        merges=config.data.merge,
        background=background if background and background in classes else None,
        durations=usual_durations(seen.recordings, classes),
        inputs=spec,
        provenance=provenance,
        ranges=ranges_of(seen.recordings, spec),
    )
