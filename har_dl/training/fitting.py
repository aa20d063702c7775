"""Training and validation recordings in, a Recognizer out. Test data never comes here."""

import time
from dataclasses import replace

from har_dl.config import Config
from har_dl.data.datamodule import WindowDataModule
from har_dl.data.dataset import Dataset
from har_dl.data.streams import ColumnCache
from har_dl.messages import HarError, log
from har_dl.models.network import Network
from har_dl.models.registry import input_needs, is_classical
from har_dl.recognition.anchors import anchor_rows
from har_dl.recognition.neural import NeuralRecognizer
from har_dl.training.checkpoints import History
from har_dl.training.classical import fit_classical
from har_dl.training.early_stopping import best_epoch
from har_dl.training.phase import Surroundings, train_network
from har_dl.training.results import Fit, card_for
from har_dl.training.temperature import fit_temperature


def windows_for(
    train: Dataset, validation: Dataset | None, config: Config, cache: ColumnCache | None = None
) -> WindowDataModule:
    return WindowDataModule(train, validation, config, _needs=input_needs(config.model), _cache=cache)


def fit(
    train: Dataset,
    validation: Dataset,
    config: Config,
    around: Surroundings | None = None,
    both: Dataset | None = None,
) -> Fit:
    """`both` is the data to refit on, where that is not simply the recordings of the two."""
    around = around or Surroundings()
    seen = both or replace(train, recordings=[*train.recordings, *validation.recordings])
    if is_classical(config.model.name):
        if around.team.size > 1:
            raise HarError(f"Model '{config.model.name}' is classical, and trains in one process.")
        return fit_classical(seen if config.training.refit else train, config, around.progress)

    began = time.perf_counter()
    data = windows_for(train, validation, config)
    seconds = time.perf_counter() - began
    if validation.recordings and not len(data.validation_windows):
        log.warning("The validation data has no window of a training class, so nothing stops training early.")
    network, history, spent = train_network(data, config, "fit", around)
    seconds, best = seconds + spent, best_epoch(history)

    # The refit has no unseen data, so it inherits the temperature of this fit.
    temperature = 1.0
    if len(held_out := data.validation_windows):
        logits = _recognizer(data, network, config, seen, around).logits(held_out)
        temperature = fit_temperature(logits.numpy(), held_out.labels)

    refit_history: History = []
    if config.training.refit and validation.recordings:
        # The sensors stay those that validation judged.
        refit = config.updated("data", sensors=list(data.spec.shapes)).updated("training", steps=None)
        # One cycle ends at its best, so it runs as long as the fit did: with few validation subjects the
        # best epoch is mostly chance, and an early one would leave the final model undertrained.
        cycles = config.training.schedule == "one-cycle"
        refit = refit.model_copy(update={"epochs": len(history) if cycles else best or len(history)})
        began = time.perf_counter()
        data = windows_for(seen, None, refit)
        seconds += time.perf_counter() - began
        network, refit_history, spent = train_network(data, refit, "refit", around)
        seconds += spent

    recognizer = _recognizer(data, network, config, seen, around, temperature)
    rows = anchor_rows(data.train_windows.labels, len(data.classes), network.head.in_features)
    recognizer.anchors = recognizer.embeddings(data.train_windows.select(rows.ravel())).view(*rows.shape, -1)
    return Fit(recognizer, seconds, history, best, refit_history)


def _recognizer(
    data: WindowDataModule,
    network: Network,
    config: Config,
    seen: Dataset,
    around: Surroundings,
    temperature: float = 1.0,
) -> NeuralRecognizer:
    card = card_for(data.spec, data.classes, seen, config).model_copy(update={"temperature": temperature})
    return NeuralRecognizer(card, data.normalizer, network, around.team.device(config.device))
