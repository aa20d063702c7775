"""Every command on a GPU, be it real or pretend. Those marked `mps` also run on Apple's."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml

import har_dl
from har_dl.cli.app import main
from tests.generated import QUICK, people, session, write_table
from tests.processes import ENVIRONMENT

pytestmark = [pytest.mark.cuda, pytest.mark.slow]
two_gpus = pytest.mark.skipif(torch.cuda.device_count() < 2, reason="needs two CUDA devices")

KIND = "cuda" if torch.cuda.is_available() else "mps"
BRIEF = QUICK | {"device": KIND, "epochs": 1, "window.train_step": 1}
ENCODER = {"pretrain.widths": [8, 8], "training.batch_size": 32, "epochs": 1, "device": KIND}


@pytest.fixture(autouse=True)
def _files(monkeypatch):
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", ENVIRONMENT["GLOO_SOCKET_IFNAME"])
    har_dl.write_store(people(4), "s.h5")
    write_table(Path("new.csv"), [session("9", seconds=24)])
    Path("c.yaml").write_text(yaml.safe_dump(BRIEF))


@pytest.fixture
def command(capsys):
    def run(line):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), "--json"])
        printed = capsys.readouterr()
        assert stop.value.code == 0, printed.err
        return json.loads(printed.out)

    return run


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    run = har_dl.train(BRIEF, data=people(4), out=tmp_path_factory.mktemp("gpu") / "run")
    assert run.recognizer.card.view and run.recognizer.device.type == KIND
    return run.folder


@pytest.fixture(params=["trained", "general"])
def saved(request, model):
    return model if request.param == "trained" else "general"


@pytest.mark.mps
def test_a_saved_model_answers_as_on_the_cpu(saved):
    there, here = (har_dl.Recognizer.load(saved, device) for device in (KIND, "cpu"))
    assert next(there.network.parameters()).device.type == KIND
    person = session("9")
    np.testing.assert_allclose(there.embed(person), here.embed(person), atol=2e-2)
    np.testing.assert_allclose(*(each.predict(person).probabilities for each in (there, here)), atol=5e-3)
    acc, gyro = person.streams.values()
    live = [
        har_dl.LiveRecognizer(each).push(
            acc.times[:300], {"acc": acc.values[:300], "gyro": gyro.values[:300]}
        )
        for each in (there, here)
    ]
    assert live[0] and [each.activity for each in live[0]] == [each.activity for each in live[1]]


@pytest.mark.mps
def test_evaluate_predict_and_finetune(saved, command):
    merge = "--merge still=rest --merge walking=walk --merge running=run" if saved == "general" else ""
    assert command(f"evaluate {saved} --data new.csv {merge} --device {KIND}")["windows"]
    screen = "" if saved == "general" else "--unfamiliar"
    command(f"predict {saved} new.csv -o timeline.csv {screen} --device {KIND}")
    assert len(Path("timeline.csv").read_text().splitlines()) > 1
    command(f"finetune {saved} --data new.csv --shots 2 --out tuned --device {KIND}")
    assert har_dl.evaluate("tuned", session("9", seed=1), device=KIND).scores.accuracy > 0.8


@pytest.mark.parametrize("head", ["prototypes", "linear", "blend", "retrain", "discriminant"])
def test_each_head_finetunes(model, head):
    assert har_dl.finetune(model, "new.csv", shots=2, head=head, device=KIND).head == head


def test_a_model_on_the_gpu_exports_and_totals_days(model):
    recognizer = har_dl.Recognizer.load(model, KIND)
    assert har_dl.export(recognizer, "m.onnx")["classes"] == list(recognizer.classes)
    assert len(har_dl.predict_days(recognizer, "new.csv", start="2024-01-31T12:00+00:00").to_frame())


@pytest.mark.mps
def test_crossval_search_and_compare(command):
    assert len(command("crossval c.yaml --data s.h5 --folds 2 --workers 1")["folds"]) == 2
    Path("study.yaml").write_text(
        yaml.safe_dump(BRIEF | {"search": {"space": {"window.seconds": [1, 2]}, "cost": "latency"}})
    )
    assert command("search study.yaml --data s.h5")["trials"] == {"complete": 2, "pruned": 0, "failed": 0}
    models = ["ensemble", "extra-trees"]
    settings = {"compare.models": models, "window.seconds": 2, "window.train_step": 2, "epochs": 1}
    comparison = har_dl.compare(settings, data="s.h5", protocol="holdout", device=KIND)
    assert [cell.error for cell in comparison.cells if not cell.accuracy] == []


@pytest.mark.mps
def test_a_race_scores_with_the_encoder_and_its_ensemble_trains_and_predicts():
    settings = BRIEF | {"search.space.seed": [0, 1], "search.pruner": "none", "search.ensemble": 2}
    assert har_dl.search(settings, data="s.h5", out="race").verdict.ensemble
    run = har_dl.train("race/ensemble.yaml")
    assert run.recognizer.card.view and len(run.recognizer.card.members) == 2
    assert har_dl.predict(run.folder, "new.csv", device=KIND)[0].segments


@pytest.mark.mps
def test_pretrain_makes_an_encoder_to_train_on(command):
    Path("p.yaml").write_text(yaml.safe_dump(ENCODER | {"pretrain.classes": {"a": ["rest"], "b": ["run"]}}))
    command("pretrain s.h5 --config p.yaml --out encoder")
    run = har_dl.train(BRIEF | {"encoder": "encoder"}, data="s.h5")
    assert run.recognizer.network.view.encoder.features == 16
    assert har_dl.predict("encoder", "new.csv", device=KIND)[0].segments


def test_the_estimator_fits_and_predicts():
    windows = np.random.default_rng(0).normal(size=(40, 50, 3))
    fitted = har_dl.HarClassifier(rate=25, epochs=1, device=KIND).fit(windows, np.arange(40) % 2)
    np.testing.assert_allclose(fitted.predict_proba(windows).sum(axis=1), 1, rtol=1e-5)


@two_gpus
def test_folds_run_side_by_side(command, caplog):
    run = command("crossval c.yaml --data s.h5 --folds 4 --workers 2 --set encoder=none")
    assert len(run["folds"]) == 4 and "side by side" in caplog.text and "has stopped" not in caplog.text


@two_gpus
def test_two_ranks_pretrain():
    assert len(har_dl.pretrain("s.h5", ENCODER, devices=2, out="encoder").history) == 1
