"""Writes this release's stored formats into a new folder: python -m tests.formats.make tests/formats/N

A folder that is committed is never made again, because it stands for what users already have.
"""

import json
import shutil
import socket
import sys
import tempfile
from pathlib import Path

import har_dl
from har_dl import Dataset, Recording, Stream
from tests.generated import people

SETTINGS = {"epochs": 3, "device": "cpu", "window.seconds": 2, "window.train_step": 0.5}
SEARCH = SETTINGS | {"search.space": {"model.width": [2, 3, 4]}, "search.sampler": "grid"}
RACE = SETTINGS | {"search.space": {"model.width": [2, 3, 4]}, "search.pruner": "none", "encoder": "none"}
MEMBERS = SETTINGS | {
    "encoder": "none",
    "members": [{"model.width": 2}, {"model": {"name": "ds-cnn", "width": 2}}],
}
ENCODER = {
    "epochs": 1,
    "device": "cpu",
    "pretrain": {"widths": [4, 4], "classes": {"rest": ["rest"], "moving": ["walk", "run"]}},
}
MODELS = {
    "network": {"name": "default", "width": 4},
    "classical": {"name": "extra-trees", "trees": 3},
    # Its file holds the module path of CascadeClassifier, which therefore cannot move.
    "cascade": {"name": "cascade", "members": ["extra-trees", "softmax"], "trees": 2, "max_layers": 2},
}


def small_data():
    """One sensor on a regular clock and one on an irregular one."""
    recordings = []
    for each in people(4, seconds=4, rates=(10, 5)).recordings:
        gyro = each.streams["gyro"]
        uneven = Stream(gyro.values, times=gyro.times + gyro.times % 0.4 / 10, kind=gyro.kind)
        recordings.append(Recording(each.name, {**each.streams, "gyro": uneven}, each.subject, each.labels))
    return Dataset(recordings, name="people")


def make(folder):
    folder.mkdir()
    dataset, probabilities = small_data(), {}
    har_dl.write_store(dataset, folder / "store.h5")
    with tempfile.TemporaryDirectory() as scratch:
        encoder = har_dl.pretrain(dataset, ENCODER, out=Path(scratch, "encoder")).encoder
        shutil.copyfile(encoder, folder / "encoder.safetensors")
        ready = har_dl.Recognizer.load(encoder, "cpu")
        probabilities["encoder"] = ready.predict(dataset.recordings[0]).probabilities.tolist()
        for name, model in MODELS.items():
            # The small encoder, in place of the shipped one, keeps the file small.
            settings = SETTINGS | {"model": model} | ({"encoder": encoder} if name == "network" else {})
            run = har_dl.train(settings, data=dataset, out=Path(scratch, name))
            run.recognizer.save(folder / f"{name}.safetensors")
            probabilities[name] = run.recognizer.predict(dataset.recordings[0]).probabilities.tolist()
        study = har_dl.search(SEARCH, data=dataset, trials=2, out=Path(scratch, "study"))
        keep_study(study, folder / "study")
    expected = {"probabilities": probabilities, "best_score": study.best.score}
    add_a_race_and_members(folder, expected)


def keep_study(study, target):
    target.mkdir()
    for name in ("study.json", "journal.log"):
        text = (study.folder / name).read_text().replace(f"{study.folder.parent}/", "")
        (target / name).write_text(text.replace(f'"{socket.gethostname()}"', '"host"'))


def add_a_race_and_members(folder, expected):
    dataset = small_data()
    with tempfile.TemporaryDirectory() as scratch:
        race = har_dl.search(RACE, data=dataset, trials=2, out=Path(scratch, "race"))
        keep_study(race, folder / "race")
        members = har_dl.train(MEMBERS, data=dataset, out=Path(scratch, "members")).recognizer
    members.save(folder / "members.safetensors")
    expected["probabilities"]["members"] = members.predict(dataset.recordings[0]).probabilities.tolist()
    (folder / "expected.json").write_text(json.dumps(expected | {"verdict": str(race.verdict)}))


if __name__ == "__main__":
    make(Path(sys.argv[1]))
