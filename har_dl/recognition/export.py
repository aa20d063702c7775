"""A saved model as one ONNX file that needs only onnxruntime and numpy."""

import copy
import importlib.util
import json
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from har_dl.devices import explaining_memory_errors
from har_dl.files import StrPath, atomic_path
from har_dl.messages import HarError
from har_dl.recognition.decoding import screen_for
from har_dl.recognition.neural import NeuralBackend
from har_dl.recognition.novelty import Screen, requested_rate
from har_dl.recognition.onnx_recurrent import with_onnx_recurrence
from har_dl.recognition.recognizer import Recognizer, as_neural, as_recognizer

FORMAT = "har_dl.onnx"
VERSION = 1
TOLERANCE = 1e-4

_OUTPUTS = ("probabilities", "distance", "unfamiliar")
_OPSET = 18
# A batch of one would be taken for a fixed size.
_EXAMPLE_BATCH = 2
_CHECKED_BATCHES = (1, 5)


class _Exported(nn.Module):
    def __init__(self, backend: NeuralBackend, screen: Screen | None) -> None:
        super().__init__()
        self.sensors = list(backend.card.inputs.shapes)
        self.temperature = backend.card.temperature
        self.normalizer = copy.deepcopy(backend.normalizer).cpu()
        self.network = copy.deepcopy(backend.network).cpu().to(memory_format=torch.contiguous_format)  # type: ignore[call-overload]
        self.detector = screen and copy.deepcopy(screen.detector).cpu()
        self.limit = screen.limit if screen else 1.0

    def forward(self, signals: list[Tensor]) -> tuple[Tensor, ...]:
        batch = self.normalizer(dict(zip(self.sensors, signals, strict=True)))
        if not self.detector:
            return ((self.network(batch) / self.temperature).softmax(dim=1),)
        embeddings = self.network.embed(batch)
        distance = self.detector(embeddings) / self.limit
        return (self.network.head(embeddings) / self.temperature).softmax(dim=1), distance, distance > 1


@explaining_memory_errors(training=False)
def export(
    model: Recognizer | StrPath,
    path: StrPath,
    *,
    unfamiliar: bool = False,
    false_alarm_rate: float | None = None,
) -> dict[str, Any]:
    """Write a network as one ONNX file, with its normalisation inside, and check it against torch.

    Parameters
    ----------
    model : Recognizer, str or path
        A model, its file, or the folder of its run.
    path : str or path
        The file to write. Its name ends in `.onnx`.
    unfamiliar : bool, default False
        Add two outputs: each window's `distance` from the training data, and `unfamiliar`, true above 1.
    false_alarm_rate : float, optional
        As in `predict`. It is built into the file.

    Returns
    -------
    dict
        The file's metadata: the classes, the window, and each sensor's unit, channels and rate.

    Examples
    --------
    >>> har_dl.export("model.safetensors", "model.onnx")["classes"]
    """
    if missing := [
        name for name in ("onnx", "onnxscript", "onnxruntime") if not importlib.util.find_spec(name)
    ]:
        raise HarError(f"Exporting needs the `onnx` extra. Run: pip install {' '.join(missing)}")
    if not hasattr(torch.onnx, "ops"):
        raise HarError(f"Exporting needs torch 2.8 or newer, and this is {torch.__version__}.")
    if Path(path).suffix.lower() != ".onnx":
        raise HarError(f"Cannot export to {path}. End the name with .onnx.")
    recognizer = as_recognizer(model, "auto" if isinstance(model, Recognizer) else "cpu")
    backend = as_neural(recognizer, "Exporting")
    rate, metadata = requested_rate(unfamiliar, false_alarm_rate), _metadata(backend)
    module = _Exported(backend, None if rate is None else screen_for(backend, rate)).eval()
    metadata |= {} if rate is None else {"false_alarm_rate": rate}
    batch = torch.export.Dim("batch")
    try:
        with _silenced(), torch.no_grad():
            program = torch.onnx.export(
                with_onnx_recurrence(module).eval(),
                (_example(backend, module, _EXAMPLE_BATCH),),
                input_names=module.sensors,
                output_names=_OUTPUTS if module.detector else _OUTPUTS[:1],
                dynamic_shapes=([{0: batch} for _ in module.sensors],),
                opset_version=_OPSET,
                dynamo=True,
                verbose=False,
            )
    except Exception as error:
        cause = str(error.__cause__ or error).strip().partition("\n")[0]
        raise HarError(f"Network '{backend.card.model.name}' cannot be exported to ONNX: {cause}") from error
    assert program is not None
    proto = program.model_proto
    # The exporter's notes hold stack traces, with this machine's paths.
    graph = proto.graph
    parts: list[Any] = [proto, graph, *graph.node, *graph.value_info, *graph.input, *graph.output]
    for part in parts:
        del part.metadata_props[:]
    for key, value in metadata.items():
        proto.metadata_props.add(key=key, value=json.dumps(value))
    content = proto.SerializeToString()
    _check(content, backend, module)
    with atomic_path(path) as partial:
        partial.write_bytes(content)
    return metadata


def _metadata(backend: NeuralBackend) -> dict[str, Any]:
    spec = backend.card.inputs
    return {
        "format": FORMAT,
        "format_version": VERSION,
        "classes": list(backend.classes),
        "window_s": spec.seconds,
        "step_s": spec.step,
        "optional_sensors": spec.optional_sensors,
        "sensors": {
            sensor.name: {
                "kind": sensor.kind,
                "unit": sensor.unit,
                "channels": list(sensor.channels),
                "rate_hz": sensor.rate,
                "samples": spec.shapes[sensor.name][0],
                "resampling": sensor.resampling,
                "max_gap_s": sensor.max_gap,
            }
            for sensor in spec.sensors
        },
    }


def _example(backend: NeuralBackend, module: _Exported, size: int) -> list[Tensor]:
    """Noise with the training data's means and deviations."""
    generator, shapes = torch.Generator().manual_seed(size), list(backend.card.inputs.shapes.values())
    widths = [channels for _, channels in shapes]
    parts = zip(
        shapes, module.normalizer.mean.split(widths), module.normalizer.std.split(widths), strict=True
    )
    return [mean + std * torch.randn(size, *shape, generator=generator) for shape, mean, std in parts]


@torch.no_grad()
def _check(content: bytes, backend: NeuralBackend, module: _Exported) -> None:
    import onnxruntime

    try:
        session = onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])
        for size in _CHECKED_BATCHES:
            signals = _example(backend, module, size)
            found = session.run(
                None, {name: each.numpy() for name, each in zip(module.sensors, signals, strict=True)}
            )
            expected = [each.numpy() for each in module(signals)]
            if not (difference := np.abs(found[0] - expected[0]).max()) <= TOLERANCE:
                raise ValueError(f"at batch size {size} its output differs from torch's by {difference:.2g}")
            if module.detector and not np.allclose(found[1], expected[1], rtol=0.01):
                raise ValueError(f"at batch size {size} its distances differ from torch's by over 1 %")
    except Exception as error:
        raise HarError(f"The exported model fails its check, so it was not written: {error}") from error


@contextmanager
def _silenced() -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in ("torch.onnx", "onnxscript", "onnx_ir")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
