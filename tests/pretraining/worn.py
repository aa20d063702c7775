"""Generated people who wear the device their own way."""

from dataclasses import replace

from scipy.spatial.transform import Rotation

from har_dl import Dataset


def rotated(recording, seed):
    matrix = Rotation.random(random_state=seed).as_matrix().astype("float32")
    return changed(recording, lambda _, stream: stream.with_values(stream.values @ matrix))


def changed(recording, change):
    """`change` takes a sensor's name and stream, and gives a stream or None."""
    streams = {name: change(name, stream) for name, stream in recording.streams.items()}
    return replace(recording, streams={name: each for name, each in streams.items() if each is not None})


def each_changed(dataset, change):
    return Dataset([changed(each, change) for each in dataset.recordings], name=dataset.name)
