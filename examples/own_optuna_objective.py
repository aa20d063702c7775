"""Tune settings with your own Optuna objective, and score the test subjects only once, at the end."""

import optuna

import har_dl

data = har_dl.read("watch").of_subjects(["1", "2", "3", "4"])


def fit(settings: dict[str, float], test: bool) -> har_dl.Run:
    # A tiny network and few epochs keep this example quick.
    small = {"model.width": 8, "window.train_step": 1, "training.batch_size": 32, "epochs": 4}
    return har_dl.train(small | settings, data=data, test_subjects=[4], test=test, progress=False)


def objective(trial: optuna.Trial) -> float:
    trial.suggest_float("training.learning_rate", 1e-3, 3e-2, log=True)
    # With test=False subject 4 is not used, nothing is refitted, and no folder is written.
    return fit(trial.params, test=False).validation.macro_f1


study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=0))
study.optimize(objective, n_trials=3)
print(study.best_params)
print(fit(study.best_params, test=True))
