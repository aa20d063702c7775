"""A short pass through the libraries beneath har_dl. `make test-oldest` runs it on their oldest versions."""

import csv
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import optuna
import pytest
import yaml
from lightning.pytorch import Callback
from lightning.pytorch.loggers import CSVLogger
from safetensors.numpy import load_file

import har_dl
from har_dl.cli.app import main
from har_dl.studies.results import importances
from tests.generated import QUICK, people, session, write_table

pytestmark = pytest.mark.slow

BRIEF = QUICK | {"window.train_step": 1, "training.batch_size": 16}


def command(line):
    with pytest.raises(SystemExit) as stop:
        main(line.split())
    assert stop.value.code == 0


def logged(logger):
    with Path(logger.log_dir, "metrics.csv").open() as file:
        return [row for row in csv.DictReader(file) if any(row[key] for key in row if "val/loss" in key)]


def test_from_a_table_to_a_tuned_and_exported_model():
    write_table(Path("people.csv"), people(4).recordings)
    write_table(Path("new.csv"), [session("9", seconds=24)])
    Path("c.yaml").write_text(yaml.safe_dump(BRIEF))
    command("train --help")
    command("prepare people.csv -o s.h5")
    command("train c.yaml --data s.h5 --out run")
    command("finetune run --data new.csv --shots 2 --out tuned")
    command("predict tuned new.csv -o timeline.csv --plot timeline.png")
    command("export tuned -o model.onnx")
    assert json.loads(Path("run/metrics.json").read_text())["accuracy"] > 0.8
    assert Path("model.onnx").stat().st_size and "walk" in Path("timeline.csv").read_text()


def test_a_search_ends_with_its_report():
    space = {"training.learning_rate": [1e-7, 1e-2], "seed": [0, 1]}
    settings = BRIEF | {"search": {"space": space, "pruner": "none"}, "encoder": "none"}
    study = har_dl.search(settings, data=people(3))
    assert study.counts["complete"] == 4 and study.report.exists()
    assert sum(study.importances.values()) == pytest.approx(1)


def test_importances_are_those_of_reaching_high_scores():
    def score(trial):
        # Only `gain` sets the best trials apart, and only `loss` the worst.
        gain, loss = (trial.suggest_float(name, 0, 1) for name in ("gain", "loss"))
        return -loss if loss > 0.7 else gain

    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.RandomSampler(0))
    study.optimize(score, n_trials=100)
    found = importances(SimpleNamespace(study=study, trials=study.get_trials))
    assert found["gain"] > found["loss"]


def test_a_resumed_run_ends_as_an_unbroken_one():
    class Stop(Callback):
        def on_train_epoch_start(self, trainer, _):
            if trainer.current_epoch == 2:
                raise KeyboardInterrupt

    def train(out, **how):
        return har_dl.train(BRIEF | {"encoder": "none"}, data=people(3), epochs=4, out=out, **how)

    unbroken, resumed = CSVLogger("unbroken"), CSVLogger("resumed")
    expected = train("a", logger=unbroken)
    with pytest.raises(KeyboardInterrupt):
        train("b", callbacks=Stop())
    np.testing.assert_equal(
        load_file(train("b", logger=resumed).folds[0].model), load_file(expected.folds[0].model)
    )
    assert logged(resumed) == logged(unbroken)[2:] != []


def test_the_folds_of_a_crossval_follow_each_other_in_one_log():
    logger = CSVLogger("logs")
    har_dl.crossval(BRIEF | {"encoder": "none"}, data=people(4), folds=2, logger=logger)
    steps = [int(row["step"]) for row in logged(logger)]
    assert len(steps) == 4 and steps == sorted(set(steps))


def test_a_classical_model_is_saved_and_opened():
    run = har_dl.train({"window.seconds": 2}, data=people(3), model="extra-trees")
    assert har_dl.evaluate(run.folder, session("9")).scores.accuracy > 0.9
