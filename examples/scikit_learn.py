"""Cross-validate and tune a network with scikit-learn, on windows that you cut yourself."""

import numpy as np
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score

import har_dl

SAMPLES = 128
CHANNELS = ["acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y", "gyro_z"]

windows, labels, people = [], [], []
for recording in har_dl.read("watch").of_subjects(range(1, 5)).recordings:
    values = np.hstack([recording.streams[sensor].values for sensor in ("acc", "gyro")])
    for start in range(0, len(values) - SAMPLES + 1, SAMPLES):
        windows.append(values[start : start + SAMPLES])
        labels.append(recording.labels[0].label)  # each of these recordings shows one exercise
        people.append(recording.subject)
X, y = np.array(windows), np.array(labels)

classifier = har_dl.HarClassifier(rate=50, channels=CHANNELS, epochs=2, settings={"model.width": 16})
# Folds of whole people: windows of one person on both sides would flatter the score.
print("Accuracy:", cross_val_score(classifier, X, y, groups=people, cv=GroupKFold(2)))

search = GridSearchCV(classifier, {"learning_rate": [0.003, 0.015]}, cv=GroupKFold(2))
search.fit(X, y, groups=people)
print("Best:", search.best_params_)

recognizer = search.best_estimator_.recognizer_
recognizer.save("model.safetensors")
print(recognizer)
