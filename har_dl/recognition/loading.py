"""A saved model, to the kind of backend that runs it."""

import torch
from torch import nn

from har_dl.devices import choose_device, explaining_memory_errors
from har_dl.files import StrPath
from har_dl.loading.normalization import Normalizer
from har_dl.messages import HarError
from har_dl.models.committee import Committee
from har_dl.models.network import Network
from har_dl.models.own import vouched_for
from har_dl.models.pretrained.encoder_file import GENERAL, find_encoder_file
from har_dl.models.pretrained.two_views import TwoViews
from har_dl.models.pretrained.view import PretrainedView
from har_dl.models.registry import NETWORKS, build_network
from har_dl.recognition.backend import Backend
from har_dl.recognition.general import load_general
from har_dl.recognition.model_file import ModelCard, read_model_file
from har_dl.recognition.neural import ANCHORS, DETECTOR, NeuralBackend
from har_dl.recognition.novelty import Detector


@explaining_memory_errors(training=False)
def load_backend(path: StrPath, device: str, network: str | type | None) -> Backend:
    chosen = choose_device(device)
    if encoder_file := find_encoder_file(path):
        return load_general(encoder_file, chosen)
    card, weights = read_model_file(path)
    if card.kind == "classical":
        # A network's user should not wait for scikit-learn.
        from har_dl.classical.storing import from_bytes
        from har_dl.recognition.classical import PIPELINE, ClassicalBackend

        return ClassicalBackend(card, from_bytes(weights[PIPELINE].tobytes(), f"The model {path}"), chosen)
    model, *members = (
        each if each.name in (*NETWORKS, GENERAL) else vouched_for(each, network)
        for each in (card.model, *card.members)
    )
    card = card.model_copy(update={"model": model, "members": tuple(members)})
    with torch.random.fork_rng(devices=[]):
        built = _network_of(card)
    tensors = {name: torch.tensor(array) for name, array in weights.items()}
    backend = NeuralBackend(card, Normalizer(card.inputs), built, chosen, tensors.pop(ANCHORS, None))
    state = {key.removeprefix(DETECTOR): tensors.pop(key) for key in weights if key.startswith(DETECTOR)}
    try:
        backend.parts.load_state_dict(tensors)
    except RuntimeError as error:
        raise HarError(f"The weights in {path} do not fit its network: {error}") from error
    if state:
        backend.use(Detector(backend.detector_features(), state), card.threshold_from)
    return backend


def _network_of(card: ModelCard) -> Network:
    shapes, classes = card.inputs.shapes, len(card.classes)
    if card.view and card.model.name == GENERAL:
        return TwoViews(None, PretrainedView(card.view, card.inputs), classes)
    networks = [
        build_network(each, shapes, card.built_for or classes) for each in card.members or [card.model]
    ]
    network = Committee(networks, classes) if card.members else networks[0]
    if card.view:
        return TwoViews(network, PretrainedView(card.view, card.inputs), classes)
    if card.built_for:
        network.head = nn.Linear(network.head.in_features, classes)
    return network
