"""Generated people and files, in the layouts that the readers expect."""

import csv

import numpy as np

from har_dl import Dataset, Interval, Recording, Stream
from har_dl.models.registry import NETWORKS

G = 9.80665
TEMPO = {"rest": 0.0, "run": 3.0, "walk": 1.2}
QUICK = {"epochs": 2, "device": "cpu", "window.seconds": 2, "window.train_step": 0.25, "model.width": 8}
# With the pretrained encoder, even an untrained network makes no mistake on these people.
NETWORK_ALONE = QUICK | {"encoder": "none"}

# Every network, and each setting that takes another path through one.
VARIANTS = {
    **{name: {"name": name} for name in NETWORKS},
    "cnn1d-per-channel": {"name": "cnn1d", "reading": "per-channel", "width": 10, "hidden": 50},
    "ds-cnn-even-kernel": {"name": "ds-cnn", "kernel": 4},
    "ds-cnn-lstm-sensor-dropout": {"name": "ds-cnn-lstm", "sensor_dropout": 0.2},
    "ds-cnn-bilstm-gru": {"name": "ds-cnn-bilstm", "cell": "gru", "recurrent_width": 24},
    "dnn-baldominos": {"name": "dnn", "features": "baldominos", "hidden": [60, 30]},
    "dnn-fft": {"name": "dnn", "features": "fft"},
}


def motion(times, activity, rng):
    """Acceleration in m/s² and rotation in rad/s, which differ by activity in tempo and strength."""
    tempo = TEMPO[activity]
    phase = 2 * np.pi * tempo * times[:, None] + rng.uniform(0, 6) + np.arange(3)
    acc = [0, 0, G] + 2 * tempo * np.sin(phase) + rng.normal(0, 0.05, phase.shape)
    gyro = 0.6 * tempo * np.cos(phase) + rng.normal(0, 0.01, phase.shape)
    return acc, gyro


def session(subject, activities=tuple(TEMPO), seconds=12, rates=(50, 50), seed=0, name=None):
    """One recording in which the activities follow each other."""
    rng = np.random.default_rng([seed, *str(subject).encode()])
    streams = {}
    for which, (sensor, kind, unit) in enumerate(
        [("acc", "acceleration", "m/s^2"), ("gyro", "gyroscope", "rad/s")]
    ):
        times = np.arange(round(seconds * rates[which])) / rates[which]
        values = np.concatenate([motion(times, activity, rng)[which] for activity in activities])
        streams[sensor] = Stream(values, rate=rates[which], kind=kind, unit=unit)
    labels = [Interval(n * seconds, (n + 1) * seconds, activity) for n, activity in enumerate(activities)]
    return Recording(name or f"session-{subject}", streams, subject, labels)


def people(count=6, **how):
    return Dataset([session(str(number), **how) for number in range(1, count + 1)], name="people")


def write_table(
    path, recordings, labelled=True, header=None, acc_factor=1.0, gyro_factor=1.0, time_factor=1.0
):
    header = header or ["time", "acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y", "gyro_z"]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow((["subject", "label"] if labelled else []) + header)
        for recording in recordings:
            acc, gyro = recording.streams["acc"], recording.streams["gyro"]
            for time, a, w in zip(acc.times, acc.values * acc_factor, gyro.values * gyro_factor, strict=True):
                label = next(each.label for each in recording.labels if each.start <= time < each.end)
                who = [recording.subject, label] if labelled else []
                writer.writerow([*who, round(time * time_factor, 6), *a, *w])
    return path


def write_uci_har(root, seed=0):
    """Returns each part's windows as `[window, 128, 9]`, in the order total, body, gyro."""
    rng = np.random.default_rng(seed)
    root.mkdir(parents=True)
    (root / "activity_labels.txt").write_text("1 WALKING\n2 SITTING\n")
    published = {}
    for part, subjects in (("train", (1, 3, 5)), ("test", (2,))):
        windows, codes, owners = [], [], []
        for subject in subjects:
            for code, count in ((1, 3), (1, 1), (2, 4)):
                stream = rng.normal(size=(64 * (count + 1), 9)).round(4)
                windows += [stream[64 * n : 64 * n + 128] for n in range(count)]
                codes += [code] * count
                owners += [subject] * count
        folder = root / part / "Inertial Signals"
        folder.mkdir(parents=True)
        published[part] = np.array(windows)
        stems = [f"{stem}_{axis}" for stem in ("total_acc", "body_acc", "body_gyro") for axis in "xyz"]
        for channel, stem in enumerate(stems):
            np.savetxt(folder / f"{stem}_{part}.txt", published[part][..., channel], " %15.7e", "", "\r\n")
        np.savetxt(root / part / f"y_{part}.txt", codes, "%d")
        np.savetxt(root / part / f"subject_{part}.txt", owners, "%d")
    return published


def write_hapt(root):
    """Each sample's x is its line number, so that a test can see which lines a label took."""
    raw = root / "RawData"
    raw.mkdir(parents=True)
    (root / "activity_labels.txt").write_text("1 WALKING     \n4 SITTING     \n7 STAND_TO_SIT\n")
    labels = []
    for experiment, user in enumerate((1, 2, 3), start=1):
        values = np.column_stack([np.arange(1, 801), np.zeros(800), np.ones(800)])
        for sensor in ("acc", "gyro"):
            np.savetxt(raw / f"{sensor}_exp{experiment:02}_user{user:02}.txt", values)
        labels += [
            [experiment, user, 1, 11, 266],
            [experiment, user, 7, 267, 400],
            [experiment, user, 4, 501, 691],
        ]
    np.savetxt(raw / "labels.txt", labels, "%d")
    return root
