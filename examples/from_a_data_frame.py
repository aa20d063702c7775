"""Train on a pandas frame, and get the activities of a new recording as a frame."""

import numpy as np
import pandas as pd

import har_dl

TEMPO = {"rest": 0.0, "walk": 1.5, "run": 3.0}
rng = np.random.default_rng(0)


def made_up_recording(subject: str) -> pd.DataFrame:
    """Twenty seconds of each activity at 50 Hz. Put your own data here."""
    label = np.repeat(list(TEMPO), 1000)
    tempo = np.repeat(list(TEMPO.values()), 1000)[:, None]
    time = np.arange(len(label)) / 50
    swing = 2 * tempo * np.sin(2 * np.pi * tempo * time[:, None] + rng.uniform(0, 6, 3))
    acc = np.array([0, 0, 9.81]) + swing + rng.normal(0, 0.1, swing.shape)
    return pd.DataFrame(acc, columns=["acc_x", "acc_y", "acc_z"]).assign(
        time=time, label=label, subject=subject
    )


frame = pd.concat([made_up_recording(name) for name in ("ana", "ben", "cy", "di")])
dataset = har_dl.read(frame, units={"acc": "m/s^2"})
print(dataset)

run = har_dl.train(data=dataset, test_subjects=["di"], epochs=3)
print(run.scores)
print(run.predictions.to_frame().head())

unlabelled = made_up_recording("eve").drop(columns="label")
print(run.recognizer.predict(unlabelled).to_frame())
print("Embeddings:", run.recognizer.embed(unlabelled).shape)
