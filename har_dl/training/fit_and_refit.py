"""Training and validation recordings in, a Recognizer out. Test data never comes here."""

import math
import time
from dataclasses import replace

from har_dl.config import Config
from har_dl.data.dataset import Dataset
from har_dl.loading.datamodule import WindowDataModule
from har_dl.messages import HarError, log, quietly
from har_dl.models.registry import input_needs, is_classical
from har_dl.recognition.anchors import anchor_rows
from har_dl.recognition.neural import NeuralRecognizer
from har_dl.results.fit import Fit, History
from har_dl.training.early_stopping import best_epoch
from har_dl.training.epoch_loop import FitContext, train_network
from har_dl.training.model_card import card_for
from har_dl.training.temperature import fit_temperature
from har_dl.windowing.streams import ColumnCache

# A refit that goes on from the fit is a second, shorter and lower cycle.
_WARM_START_EPOCH_SHARE, _WARM_START_RATE_SHARE = 0.25, 0.5


def windows_for(
    train: Dataset, validation: Dataset | None, config: Config, cache: ColumnCache | None = None
) -> WindowDataModule:
    return WindowDataModule(train, validation, config, _needs=input_needs(config.model), _cache=cache)


def fit(
    train: Dataset,
    validation: Dataset,
    config: Config,
    context: FitContext | None = None,
    both: Dataset | None = None,
) -> Fit:
    """`both` is the data to refit on, where that is not simply the recordings of the two."""
    context = context or FitContext()
    seen = both or replace(train, recordings=[*train.recordings, *validation.recordings])
    if is_classical(config.model.name):
        if context.world.size > 1:
            raise HarError(f"Model '{config.model.name}' is classical, and trains in one process.")
        from har_dl.training.classical import fit_classical  # which imports scikit-learn

        return fit_classical(seen if config.training.refit else train, config, context.progress)

    began = time.perf_counter()
    data = windows_for(train, validation, config)
    if validation.recordings and not len(data.validation_windows):
        log.warning("The validation data has no window of a training class, so nothing stops training early.")
    refits = config.training.refit and bool(validation.recordings)
    # The sensors stay those that validation judged.
    refit = config.updated("data", sensors=list(data.spec.shapes)).updated("training", steps=None)
    continued = _warm_start_data(data, seen, refit) if refits else None
    seconds = time.perf_counter() - began
    network, history, spent = train_network(data, config, "fit", context, keep_last=continued is not None)
    seconds, best = seconds + spent, best_epoch(history)
    device = context.world.device(config.device)
    card = card_for(data.spec, data.classes, seen, config)

    # The refit has no unseen data, so it inherits the temperature of this fit.
    temperature = 1.0
    if len(held_out := data.validation_windows):
        logits = NeuralRecognizer(card, data.normalizer, network, device).logits(held_out)
        temperature = fit_temperature(logits.numpy(), held_out.labels)

    refit_history: History = []
    if continued:
        refit = refit.model_copy(update={"epochs": math.ceil(len(history) * _WARM_START_EPOCH_SHARE)})
        refit = refit.updated("training", learning_rate=config.training.peak_rate * _WARM_START_RATE_SHARE)
        network, refit_history, spent = train_network(
            data := continued, refit, "refit", context, start=network
        )
        seconds += spent
    elif refits:
        # One cycle ends at its best, so it runs as long as the fit did: with few validation subjects the
        # best epoch is mostly chance, and an early one would leave the final model undertrained.
        cycles = config.training.schedule == "one-cycle"
        refit = refit.model_copy(update={"epochs": len(history) if cycles else best or len(history)})
        began = time.perf_counter()
        data = windows_for(seen, None, refit)
        seconds += time.perf_counter() - began
        network, refit_history, spent = train_network(data, refit, "refit", context)
        seconds, card = seconds + spent, card_for(data.spec, data.classes, seen, config)

    card = card.model_copy(update={"temperature": temperature})
    recognizer = NeuralRecognizer(card, data.normalizer, network, device)
    rows = anchor_rows(data.train_windows.labels, len(data.classes), network.head.in_features)
    recognizer.anchors = recognizer.embeddings(data.train_windows.select(rows.ravel())).view(*rows.shape, -1)
    return Fit(recognizer, seconds, history, best, refit_history)


def _warm_start_data(data: WindowDataModule, seen: Dataset, config: Config) -> WindowDataModule | None:
    """None if the refit starts from scratch, as it must when validation brings a class of its own."""
    if config.training.refit_from != "fit" or config.training.schedule != "one-cycle":
        return None
    with quietly():
        both = WindowDataModule(seen, None, config, _like=data)
    return both if both.classes == data.classes else None
