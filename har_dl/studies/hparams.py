"""A trial, as a row of TensorBoard's HParams view."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.summary.writer.record_writer import RecordWriter
from torch.utils.tensorboard.summary import hparams, scalar

from har_dl.files import atomic_path


def write_hparams(
    folder: Path, params: Mapping[str, Any], tag: str, curve: Mapping[int, float], score: float | None
) -> None:
    # With no experiment summary, TensorBoard takes its columns from all trials, which conditional keys need.
    _, start, end = hparams({key: "default" if value is None else value for key, value in params.items()}, {})
    steps = [(0, start), *((step, scalar(tag, value)) for step, value in curve.items())]
    if score is not None:
        steps.append((0, scalar("score", score)))
    events = [Event(wall_time=time.time(), file_version="brain.Event:2")]
    events += [
        Event(wall_time=time.time(), step=step, summary=summary) for step, summary in [*steps, (0, end)]
    ]
    with atomic_path(folder / "events.out.tfevents.trial") as partial, partial.open("wb") as file:
        for event in events:
            RecordWriter(file).write(event.SerializeToString())
