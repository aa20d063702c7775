import itertools
import json
import logging
import shutil
from pathlib import Path

import numpy as np
import pytest

import har_dl
from har_dl import HarError
from har_dl.cli.app import main
from har_dl.files import WriteError, write_text
from har_dl.processes import supervise
from tests.full_disk import filling_up, size_limit
from tests.generated import people, session, write_table

TINY = {
    "epochs": 2,
    "device": "cpu",
    "encoder": "none",
    "window": {"seconds": 1, "step": 1, "train_step": 1},
    "model": {"width": 2, "depth": 1},
}
DATA = people(4, activities=["rest", "run"], seconds=4, rates=(16, 16))
OUT = Path("disk/out")


def prepare():
    with pytest.raises(SystemExit) as stop:
        main(["prepare", "people.csv", "-o", str(OUT / "people.h5")])
    if stop.value.code:
        raise HarError
    return [each.streams["acc"].values for each in har_dl.read(OUT / "people.h5").recordings]


def train():
    return har_dl.train(TINY, data=DATA, out=OUT).predictions.probabilities


def crossval():
    settings = TINY | {"training.refit": False}
    return har_dl.crossval(settings, data=DATA, folds=2, out=OUT).predictions.probabilities


def search():
    space = {"search.sampler": "grid", "search.space": {"model.width": {"values": [2, 3]}}}
    study = har_dl.search(TINY | space | {"epochs": 1, "training.refit": False}, data=DATA, out=OUT)
    return sorted(each.score for each in study.trials if each.score is not None), study.test["accuracy"]


def compare():
    settings = TINY | {"epochs": 1, "training.refit": False, "compare.vary": {"model.width": [2, 3]}}
    cells = har_dl.compare(settings, data=DATA, protocol="holdout", out=OUT).cells
    return [(each.error, each.confusion) for each in cells]


def finetune():
    newcomer = session("9", ["rest", "run"], seconds=8, rates=(16, 16))
    return har_dl.finetune("base", newcomer, shots=2, device="cpu", out=OUT).after.confusion


def finished_work():
    """Checkpoints, models, cells and the journal's whole lines."""
    patterns = ("*.pt", "*.safetensors", "cells/*.json", "journal.log")
    return {file: file.read_bytes() for pattern in patterns for file in OUT.rglob(pattern)}


@pytest.mark.slow
@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize("command", [prepare, train, crossval, search, compare, finetune])
def test_each_write_fails_in_turn_and_the_same_command_then_finishes(command, capsys, caplog, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)  # slow, and to memory
    caplog.set_level(logging.INFO, "har_dl")
    Path("disk").mkdir()
    write_table(Path("people.csv"), DATA.recordings)
    if command is finetune:
        har_dl.train(TINY, data=DATA, out="base")
    expected = command()
    for number in itertools.count():
        shutil.rmtree(OUT)
        finished, error = {}, None
        with filling_up("disk", number, lambda into=finished: into.update(finished_work())) as writes:
            try:
                command()
            except HarError as raised:
                error = raised
        if len(writes) <= number:
            assert number and not error
            return
        assert error, writes[-1]
        message = str(error) or capsys.readouterr().err
        assert "Cannot write" in message and str(OUT) in message and ".partial" not in message, writes[-1]
        assert not list(OUT.rglob("*.partial"))
        for file, content in finished.items():
            assert file.read_bytes().startswith(content), writes[-1]
        cells = {file: file.stat().st_mtime_ns for file in finished if file.suffix == ".json"}

        caplog.clear()
        np.testing.assert_equal(command(), expected, err_msg=str(writes[-1]))
        assert cells == {file: file.stat().st_mtime_ns for file in cells}
        if any(file.suffix == ".pt" for file in finished):
            assert "Resuming the interrupted run" in caplog.text
        if journal := finished.get(OUT / "journal.log"):
            assert (OUT / "journal.log").read_bytes().startswith(journal)
            assert all(map(json.loads, (OUT / "journal.log").read_text().splitlines()))


def test_a_store_that_finds_no_room_at_any_point_leaves_the_earlier_one(tmp_path):
    dataset = people(3)
    har_dl.write_store(dataset, "s.h5")
    before = Path("s.h5").read_bytes()
    for room in [*range(0, len(before), 4999), len(before) - 1]:
        with pytest.raises(HarError, match=r"write s\.h5: File too large\. Make room"), size_limit(room):
            har_dl.write_store(dataset, "s.h5")
        assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"s.h5": before}


def test_a_worker_that_finds_no_room_is_not_taken_for_a_mistake():
    def work():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (1, 1))
        write_text("result.txt", "too long")

    with pytest.raises(WriteError, match=r"Cannot write result\.txt"):
        supervise([work])
