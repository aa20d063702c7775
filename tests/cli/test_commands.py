import csv
import json
import signal
import subprocess
import sys

import pytest
import torch
import yaml

import har_dl
from har_dl.cli.app import main
from tests.generated import NETWORK_ALONE, people, session, write_table


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return json.loads(printed.out) if "--json" in arguments and not status else printed

    return run


@pytest.fixture
def files(tmp_path):
    write_table(tmp_path / "people.csv", people(4).recordings)
    write_table(tmp_path / "new.csv", [session("9", ["walk", "rest"])], labelled=False)
    (tmp_path / "quick.yaml").write_text(yaml.safe_dump(NETWORK_ALONE))


def test_from_a_table_to_a_timeline(run, files, tmp_path):
    prepared = run("prepare", "people.csv", "--json")
    assert (prepared["subjects"], prepared["labels"], prepared["warnings"]) == (
        list("1234"),
        ["rest", "run", "walk"],
        [],
    )
    acc = prepared["recordings"][0]["sensors"]["acc"]
    assert (acc["kind"], acc["unit"], acc["samples"], acc["duration_s"]) == (
        "acceleration",
        "m/s^2",
        1800,
        35.98,
    )
    assert acc["first"] == pytest.approx(session("1").streams["acc"].values[0])
    assert run("inspect", "data/people.h5", "--json")["recordings"] == prepared["recordings"]

    trained = run(
        "train", "quick.yaml", "--data", "data/people.h5", "--test-subjects", "4", "--epochs", 20, "--json"
    )
    assert (trained["protocol"], trained["windows"], trained["test_subjects"]) == ("holdout", 33, ["4"])
    assert trained["fit_seconds"] > 0
    scored = run("evaluate", trained["model"], "--data", "people.csv", "--json")
    assert (scored["accuracy"], scored["macro_f1"], scored["windows"]) == (
        trained["accuracy"],
        trained["macro_f1"],
        33,
    )
    assert run("inspect", trained["model"], "--json")["sensors"]["gyro"]["rate_hz"] == 50

    run("predict", trained["folder"], "new.csv", "-o", "timeline.csv", "--plot", "timeline.png")
    text = (tmp_path / "timeline.csv").read_text()
    rows = list(csv.DictReader(text.splitlines()))
    assert list(rows[0]) == ["start", "end", "activity", "confidence"]
    assert (rows[0]["activity"], rows[-1]["activity"], float(rows[-1]["end"])) == ("walk", "rest", 24)
    assert (tmp_path / "timeline.png").read_bytes().startswith(b"\x89PNG")
    assert run("predict", trained["model"], "new.csv").out == text
    assert len(run("predict", trained["model"], "new.csv", "--json")["timeline"]) == len(rows)


def test_crossval_pools_its_folds(run, files):
    result = run(
        "crossval",
        "quick.yaml",
        "--data",
        "people.csv",
        "--folds",
        2,
        "--set",
        "training.refit=false",
        "--json",
    )
    assert (result["protocol"], len(result["folds"]), result["windows"]) == ("group-kfold", 2, 4 * 33)
    assert result["accuracy"] == pytest.approx(
        sum(f["accuracy"] * f["windows"] for f in result["folds"]) / 132
    )
    assert [fold["refit_epochs"] for fold in result["folds"]] == [0, 0]


def test_text_output_names_what_people_look_for(run, files, trained, tmp_path):
    assert "244,102" in run("inspect", "watch").out
    run("inspect", "watch", "--recording", "subject07-PEN-1", "--plot", "p.svg")
    assert "subject07-PEN-1" in (tmp_path / "p.svg").read_text(encoding="utf-8")
    assert "Classes: rest, run, walk" in run("inspect", trained.folder).out
    assert all(name in run("list").out for name in ("default", "uci-har", "table", "group-kfold"))
    printed = run("train", "quick.yaml", "--data", "people.csv", "--out", "run")
    assert f"Report: {tmp_path / 'run/report.html'}" in printed.out
    assert "fit 2/2" in printed.err


def test_predict_does_not_replace_a_recording(run, files, trained, tmp_path):
    before = (tmp_path / "new.csv").read_bytes()
    assert "not replaced" in run("predict", trained.folder, "new.csv", "-o", "new.csv", status=1).err
    assert (tmp_path / "new.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("prepare nowhere.csv", "no file or folder at nowhere.csv"),
        ("prepare watch --format wach", "Did you mean 'watch'"),
        ("inspect watch --plot p.txt", "Cannot draw"),
        ("train nowhere.yaml", "no config file at nowhere.yaml"),
        ("train --set windw.seconds=3", "Did you mean 'window.seconds'"),
        ("train --set epochs", "Cannot read --set"),
        ("train --set window.seconds=600", "longer than every recording"),
        ("crossval --folds 11", "Too few subjects"),
        ("predict nowhere watch", "no saved model at nowhere"),
        pytest.param(
            "train --device cuda",
            "CUDA",
            marks=pytest.mark.skipif(torch.cuda.is_available(), reason="has a GPU"),
        ),
    ],
)
def test_a_mistake_gets_a_short_message_and_leaves_nothing(run, tmp_path, arguments, message):
    printed = run(*arguments.split(), "--json", status=1)
    assert message in printed.err
    assert len(printed.err.splitlines()) <= 3
    assert not printed.out
    assert not list(tmp_path.iterdir())


def test_preparing_and_inspecting_do_not_import_torch(files, trained):
    trained.recognizer.save("m.safetensors")
    code = """
import sys
from har_dl.cli.app import main
for line in ('--help', 'prepare people.csv', 'inspect watch --plot p.png', 'inspect m.safetensors'):
    try:
        main(line.split())
    except SystemExit as stop:
        assert stop.code == 0
print('torch' in sys.modules)
"""
    printed = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True)
    assert printed.stdout.splitlines()[-1] == "False"


@pytest.mark.parametrize("during", ["store._write_array", "hdf5_writing._Shield.write"])
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda stop: stop.name)
def test_an_interrupted_prepare_leaves_the_earlier_store_intact(files, tmp_path, stop, during):
    har_dl.write_store(people(2), "out/s.h5")
    before = (tmp_path / "out/s.h5").read_bytes()
    code = f"""
import signal
from har_dl.cli.app import main
from har_dl.data import hdf5_writing, store
signal.signal(signal.SIGINT, signal.default_int_handler)
write = {during}
{during} = lambda *given: (write(*given), signal.raise_signal({stop.value}))[0]
main(['prepare', 'people.csv', '-o', 'out/s.h5'])
"""
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert ended.returncode in (-stop, 128 + stop)
    assert "Traceback" not in ended.stderr
    assert (tmp_path / "out/s.h5").read_bytes() == before
    assert stop == signal.SIGKILL or len(list((tmp_path / "out").iterdir())) == 1


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM], ids=lambda stop: stop.name)
def test_a_stopped_training_does_not_look_like_success(files, tmp_path, stop):
    arguments = (
        "train quick.yaml --data people.csv --epochs 5000 --set training.patience=5000 --out run --json"
    )
    with subprocess.Popen(
        [sys.executable, "-m", "har_dl", *arguments.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if line.startswith("fit 1/"))
        process.send_signal(stop)
        printed, complaints = process.communicate(timeout=120)
    assert (process.returncode, printed) == (128 + stop, "")
    assert "Traceback" not in complaints and "same command resumes" in complaints
    assert not (tmp_path / "run/metrics.json").exists()
