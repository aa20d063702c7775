"""Human activity recognition from phone and wearable sensors.

The names in `__all__` are the public API; the modules below this one may change. Each name is
imported on first use, so that reading and inspecting data never waits for torch.
"""

from importlib import import_module, metadata
from typing import TYPE_CHECKING, Any

from har_dl.startup import quick_imports as _quick_imports

if TYPE_CHECKING:
    from har_dl.catalog import available as available
    from har_dl.classical.cascade import CascadeClassifier as CascadeClassifier
    from har_dl.data.dataset import Dataset as Dataset
    from har_dl.data.recording import Interval as Interval
    from har_dl.data.recording import Recording as Recording
    from har_dl.data.recording import Stream as Stream
    from har_dl.days.prediction import predict_days as predict_days
    from har_dl.days.result import Days as Days
    from har_dl.estimator import HarClassifier as HarClassifier
    from har_dl.experiments.evaluation import evaluate as evaluate
    from har_dl.experiments.finetuning import finetune as finetune
    from har_dl.jobs import compare as compare
    from har_dl.jobs import crossval as crossval
    from har_dl.jobs import search as search
    from har_dl.jobs import train as train
    from har_dl.jobs.pretraining import pretrain as pretrain
    from har_dl.messages import HarError as HarError
    from har_dl.models.network import Network as Network
    from har_dl.recognition.export import export as export
    from har_dl.recognition.live import LiveRecognizer as LiveRecognizer
    from har_dl.recognition.live import Prediction as Prediction
    from har_dl.recognition.prediction import predict as predict
    from har_dl.recognition.recognizer import Recognizer as Recognizer
    from har_dl.recognition.timeline import Timeline as Timeline
    from har_dl.reports.recording_plot import plot_recording as plot_recording
    from har_dl.results.comparison import Comparison as Comparison
    from har_dl.results.finetuning import Finetuning as Finetuning
    from har_dl.results.pretraining import Pretraining as Pretraining
    from har_dl.results.run import Run as Run
    from har_dl.results.scores import Scores as Scores
    from har_dl.results.study import Study as Study
    from har_dl.sources.arrays import from_arrays as from_arrays
    from har_dl.sources.preparation import read as read
    from har_dl.sources.preparation import summarize as summarize
    from har_dl.sources.preparation import write_store as write_store
    from har_dl.training.datamodule import WindowDataModule as WindowDataModule
    from har_dl.training.har_module import HarModule as HarModule
    from har_dl.training.networks import build_network as build_network
    from har_dl.training.own_training import to_recognizer as to_recognizer

_HOMES = {
    "CascadeClassifier": "classical.cascade",
    "Comparison": "results.comparison",
    "Dataset": "data.dataset",
    "Days": "days.result",
    "Finetuning": "results.finetuning",
    "HarClassifier": "estimator",
    "HarError": "messages",
    "HarModule": "training.har_module",
    "Interval": "data.recording",
    "LiveRecognizer": "recognition.live",
    "Network": "models.network",
    "Prediction": "recognition.live",
    "Pretraining": "results.pretraining",
    "Recognizer": "recognition.recognizer",
    "Recording": "data.recording",
    "Run": "results.run",
    "Scores": "results.scores",
    "Stream": "data.recording",
    "Study": "results.study",
    "Timeline": "recognition.timeline",
    "WindowDataModule": "training.datamodule",
    "available": "catalog",
    "build_network": "training.networks",
    "compare": "jobs",
    "crossval": "jobs",
    "evaluate": "experiments.evaluation",
    "export": "recognition.export",
    "finetune": "experiments.finetuning",
    "from_arrays": "sources.arrays",
    "plot_recording": "reports.recording_plot",
    "pretrain": "jobs.pretraining",
    "predict": "recognition.prediction",
    "predict_days": "days.prediction",
    "read": "sources.preparation",
    "search": "jobs",
    "summarize": "sources.preparation",
    "to_recognizer": "training.own_training",
    "train": "jobs",
    "write_store": "sources.preparation",
}

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return metadata.version("har-dl")
        if name not in _HOMES:
            raise AttributeError(f"module 'har_dl' has no attribute '{name}'")
        with _quick_imports():
            return getattr(import_module(f"har_dl.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__


__version__: str
