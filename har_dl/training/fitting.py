"""Training and validation recordings in, a Recognizer out. Test data never comes here."""

import signal
import time
from dataclasses import dataclass, replace
from pathlib import Path

import torch
from lightning.fabric.plugins.environments.lightning import LightningEnvironment
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.loggers import TensorBoardLogger

from har_dl.config import Config
from har_dl.data.datamodule import WindowDataModule
from har_dl.data.dataset import Dataset
from har_dl.data.excerpts import fingerprint
from har_dl.devices import choose_device
from har_dl.messages import HarError, log
from har_dl.models.network import Network
from har_dl.models.registry import build_network, input_needs, resolve_model
from har_dl.recognition.model_file import ModelCard, Provenance
from har_dl.recognition.recognizer import Recognizer
from har_dl.training.early_stopping import RestoringEarlyStopping
from har_dl.training.module import ClassifierModule
from har_dl.training.progress import ProgressReport
from har_dl.training.runtime import choose_precision, isolated_fit

History = list[dict[str, float]]


@dataclass(frozen=True)
class Fit:
    """`best_epoch` is None where there was no validation; `refit_history` is empty with no refit."""

    recognizer: Recognizer
    seconds: float
    history: History
    best_epoch: int | None
    refit_history: History


def fit(
    train: Dataset,
    validation: Dataset,
    config: Config,
    *,
    both: Dataset | None = None,
    log_folder: Path | None = None,
    progress: bool = False,
) -> Fit:
    """`both` is the data to refit on, where that is not simply the recordings of the two."""
    began = time.perf_counter()
    device = choose_device(config.device)
    seen = both or replace(train, recordings=[*train.recordings, *validation.recordings])

    needs = input_needs(config.model)
    data = WindowDataModule(train, validation, config, _needs=needs)
    if validation.recordings and not len(data.validation_windows):
        log.warning("The validation data has no window of a training class, so nothing stops training early.")
    network, history, best_epoch = _train(data, config, device, "fit", log_folder, progress)

    refit_history: History = []
    if config.training.refit and validation.recordings:
        # The sensors stay those that validation judged.
        refit = config.updated("data", sensors=list(data.spec.shapes))
        # One cycle ends at its best, so it runs as long as the fit did: with few validation subjects the
        # best epoch is mostly chance, and an early one would leave the final model undertrained.
        cycles = config.training.schedule == "one-cycle"
        refit = refit.model_copy(update={"epochs": len(history) if cycles else best_epoch or len(history)})
        data = WindowDataModule(seen, None, refit, _needs=needs)
        network, refit_history, _ = _train(data, refit, device, "refit", log_folder, progress)

    wanted = config.data.classes or seen.labels
    provenance = Provenance(
        dataset=seen.name,
        protocol=config.protocol,
        subjects=tuple(seen.subjects),
        fingerprints=tuple(dict.fromkeys(map(fingerprint, seen.recordings))),
        left_out_classes=tuple(label for label in seen.labels if label not in wanted),
    )
    card = ModelCard(
        model=resolve_model(config.model),
        classes=data.classes,
        merges=config.data.merge,
        inputs=data.spec,
        provenance=provenance,
    )
    recognizer = Recognizer(card, data.normalizer, network, device)
    return Fit(recognizer, time.perf_counter() - began, history, best_epoch, refit_history)


def _train(
    data: WindowDataModule,
    config: Config,
    device: torch.device,
    phase: str,
    log_folder: Path | None,
    progress: bool,
) -> tuple[Network, History, int | None]:
    stopping = RestoringEarlyStopping(config.training.patience) if len(data.validation_windows) else None
    callbacks: list[Callback | None] = [stopping, ProgressReport(phase) if progress else None]
    deterministic = config.training.deterministic
    with isolated_fit(config.seed, device):
        # First, because it sets determinism, which must precede any work on the GPU.
        trainer = Trainer(
            accelerator=device.type,
            devices=[device.index] if device.type == "cuda" else 1,
            precision=choose_precision(config.training.precision, device),
            deterministic=deterministic or None,
            benchmark=device.type == "cuda" and not deterministic,
            max_epochs=config.epochs,
            gradient_clip_val=config.training.clip_norm,
            limit_val_batches=None if stopping else 0,
            num_sanity_val_steps=0,
            callbacks=[callback for callback in callbacks if callback],
            logger=bool(log_folder)
            and TensorBoardLogger(str(log_folder), "", phase, default_hp_metric=False),
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            # Otherwise a fit inside a SLURM or MPI job takes itself for one rank of that job.
            plugins=[LightningEnvironment()],
        )
        network = build_network(config.model, data.spec.shapes, len(data.classes), data.spec.rates)
        network.to(device).prepare(batch.inputs for batch in data.to(device).plain_batches())
        module = ClassifierModule(
            network, config.training, list(data.train_windows.class_counts.values()), config.seed
        )
        _run(trainer, module, data)
    return network, module.history, stopping.best_epoch if stopping else None


def _run(trainer: Trainer, module: ClassifierModule, data: WindowDataModule) -> None:
    try:
        trainer.fit(module, datamodule=data)
    except torch.OutOfMemoryError as error:
        raise HarError(
            "The device ran out of memory. Lower training.batch_size or window.rate, or use --device cpu."
        ) from error
    except SystemExit:
        # Lightning turns Ctrl-C into exit(1), and SIGTERM into an exit that looks like success.
        if trainer.received_sigterm:
            raise SystemExit(128 + signal.SIGTERM) from None
        raise KeyboardInterrupt from None
    if not all(tensor.isfinite().all() for tensor in module.state_dict().values()):
        raise HarError("The weights became NaN or infinite in the last step. Lower training.learning_rate.")
