"""A saved model, to the kind of backend that runs it."""

import torch
from torch import nn

from har_dl.devices import choose_device
from har_dl.files import StrPath
from har_dl.loading.normalization import Normalizer
from har_dl.messages import HarError
from har_dl.models.own import vouched_for
from har_dl.models.registry import NETWORKS, build_network
from har_dl.recognition.backend import Backend
from har_dl.recognition.model_file import read_model_file
from har_dl.recognition.neural import ANCHORS, NeuralBackend


def load_backend(path: StrPath, device: str, network: str | type | None) -> Backend:
    chosen = choose_device(device)
    card, weights = read_model_file(path)
    if card.kind == "classical":
        # A network's user should not wait for scikit-learn.
        from har_dl.classical.storing import from_bytes
        from har_dl.recognition.classical import PIPELINE, ClassicalBackend

        return ClassicalBackend(card, from_bytes(weights[PIPELINE].tobytes(), f"The model {path}"), chosen)
    model = card.model if card.model.name in NETWORKS else vouched_for(card.model, network)
    with torch.random.fork_rng(devices=[]):
        built = build_network(model, card.inputs.shapes, card.built_for or len(card.classes))
        if card.built_for:
            built.head = nn.Linear(built.head.in_features, len(card.classes))
    tensors = {name: torch.tensor(array) for name, array in weights.items()}
    card = card.model_copy(update={"model": model})
    backend = NeuralBackend(card, Normalizer(card.inputs), built, chosen, tensors.pop(ANCHORS, None))
    try:
        backend.parts.load_state_dict(tensors)
    except RuntimeError as error:
        raise HarError(f"The weights in {path} do not fit its network: {error}") from error
    return backend
