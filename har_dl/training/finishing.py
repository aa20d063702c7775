"""From a trained network to a Recognizer: all that is fitted after the last gradient step."""

import statistics
from collections.abc import Sequence

import torch

from har_dl.config import Config
from har_dl.data.dataset import Dataset
from har_dl.messages import log
from har_dl.models.committee import averaged
from har_dl.models.members import member_configs
from har_dl.models.network import Network
from har_dl.recognition.anchors import anchor_rows
from har_dl.recognition.neural import NeuralBackend
from har_dl.recognition.recognizer import Recognizer, as_neural
from har_dl.training.datamodule import WindowDataModule
from har_dl.training.mixing import fit_view
from har_dl.training.model_card import card_for
from har_dl.training.novelty import detect_by_network, detect_by_view
from har_dl.training.temperature import fit_temperature


def build_recognizer(
    networks: Sequence[Network],
    data: WindowDataModule,
    seen: Dataset,
    config: Config,
    device: torch.device,
    before_refit: Recognizer | None = None,
    refit_follows: bool = False,
) -> Recognizer:
    """The members' `networks` as one, with a pretrained view, card, temperature, anchors and detector.

    `seen` holds the training and validation recordings. A refit has no unseen windows left, so it
    inherits from `before_refit` what only those can tell.
    """
    card = card_for(data.spec, data.classes, seen, config)
    viewed = fit_view(data.train_windows, data.normalizer, card, config, device, tell=not refit_follows)
    shares = [viewed.share_for(each) if viewed else 1.0 for each in member_configs(config)]
    network = averaged(networks, shares)
    if viewed:
        share = statistics.fmean(shares)
        if not refit_follows:
            log.info(f"The network counts for {share:.0%}, and the pretrained encoder for {1 - share:.0%}.")
        network, view_card = viewed.mixed_with(network, share)
        card = card.model_copy(update={"view": view_card})
    backend = NeuralBackend(card, data.normalizer, network, device)

    temperature = before_refit.card.temperature if before_refit else 1.0
    if len(held_out := data.validation_windows):
        temperature = fit_temperature(backend.logits(held_out).numpy(), held_out.labels)
    backend.card = card.model_copy(update={"temperature": temperature})

    rows = anchor_rows(data.train_windows.labels, len(data.classes), network.head.in_features)
    backend.anchors = backend.embeddings(data.train_windows.select(rows.ravel())).view(*rows.shape, -1)
    if viewed is None:
        earlier = as_neural(before_refit, "A refit") if before_refit else None
        detect_by_network(backend, data.train_windows, held_out, earlier)
    elif not refit_follows:
        detect_by_view(backend, data.train_windows, viewed.some, viewed.features)
    return Recognizer(backend)
