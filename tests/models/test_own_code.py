"""Stored work is resumed only with the code that made it."""

import importlib
import json
import sys
from pathlib import Path

import pytest

import har_dl
from har_dl import HarError
from har_dl.experiments import identity
from har_dl.models import own
from har_dl.models.code_digest import CodeWalk
from tests.generated import people

SCRIPT = """
import argparse, functools
import torch
from torch import nn

args = argparse.Namespace(width=11, trials=50)
SIZES = {"hidden": [12]}
WEIGHTS = torch.tensor([13.0])

@functools.cache
def cached(): return 14

def make(factor):
    return lambda x: x * factor

scale = make(15)

def unused(): return 51

class Block(nn.Module):
    activation = nn.ReLU
    @torch.no_grad()
    def forward(self, x, slope=16): return torch.tanh(x)

class Base(nn.Module):
    @property
    def depth(self): return 17

class Net(Base):
    # comment 52
    def __init__(self):
        self.parts = [Block() for _ in range(18)], args.width, SIZES, WEIGHTS, cached(), scale
"""
NETWORK = """
from pathlib import Path
from torch import nn
from edited_helper import GAIN

class Net(nn.Module):
    calls = 0

    def __init__(self, channels, classes):
        super().__init__()
        self.head = nn.Linear(channels, classes)

    def forward(self, x):
        from edited_lazy import summary
        Net.calls += 1
        if not self.training and Path("stop").exists() and list(Path().rglob("fit.pt")):
            raise KeyboardInterrupt
        return self.head(GAIN * summary(x))
"""
DATA = people(3, seconds=6, rates=(20, 20))
QUICK = {"epochs": 2, "window.seconds": 2, "window.train_step": 1, "training.refit": False, "device": "cpu"}


def digest_of(script):
    exec(script, scope := {"__name__": "a_notebook"})
    return CodeWalk(scope["Net"]).digest


@pytest.mark.parametrize(
    ("old", "new"), [*((str(n), "99") for n in range(11, 19)), ("nn.ReLU", "nn.GELU"), ("tanh", "sin")]
)
def test_an_edit_of_anything_that_the_network_reaches_changes_its_hash(old, new):
    assert digest_of(SCRIPT.replace(old, new)) != digest_of(SCRIPT)


def test_comments_and_the_rest_of_the_script_do_not_change_the_hash():
    assert digest_of("\n\n" + SCRIPT.replace("50", "9").replace("51", "9").replace("52", "9")) == digest_of(
        SCRIPT
    )


@pytest.fixture
def edit(monkeypatch):
    """Writes a network in three files, and gives a function that edits one without changing its size."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    Path("edited_net.py").write_text(NETWORK)
    Path("edited_helper.py").write_text("GAIN = 1")
    Path("edited_lazy.py").write_text("def summary(x): return x.std(2)")
    yield lambda name, old, new: Path(name).write_text(Path(name).read_text().replace(old, new))
    for name in ("edited_net", "edited_helper", "edited_lazy"):
        sys.modules.pop(name, None)
    own._NAMED.pop("edited_net:Net", None)


def search(**how):
    return har_dl.search(QUICK | {"search.space.seed": [0]}, data=DATA, model="edited_net.py:Net", **how)


def compare(model="edited_net.py:Net"):
    return har_dl.compare(
        QUICK | {"compare.vary.epochs": [2]}, data=DATA, model=model, protocol="holdout", out="c"
    )


def test_a_search_starts_anew_after_an_edit_and_not_before(edit):
    first = search()
    assert search().trials == first.trials
    edit("edited_lazy.py", "x.std(2)", "x.sum(2)")
    assert search().folder != first.folder
    with pytest.raises(HarError, match=r"What changed: the code of network .*edited_net\.py:Net"):
        search(out=first.folder)


def test_a_comparison_fits_again_after_an_edit_and_not_before(edit):
    first = compare("edited_net:Net")
    assert compare("edited_net:Net").cells == first.cells
    edit("edited_helper.py", "1", "0")
    blind = compare("edited_net:Net")
    assert blind.cells[0].seconds != first.cells[0].seconds
    assert blind.best.accuracy == pytest.approx(1 / 3)


def test_an_interrupted_run_is_not_resumed_with_other_code(edit):
    Path("stop").touch()
    with pytest.raises(KeyboardInterrupt):
        har_dl.train(QUICK, data=DATA, model="edited_net.py:Net", out="run")
    Path("stop").unlink()
    edit("edited_net.py", "GAIN *", "GAIN +")
    with pytest.raises(HarError, match="differs in: the code of network"):
        har_dl.train(QUICK, data=DATA, model="edited_net.py:Net", out="run")


def test_an_edit_that_the_users_program_has_not_reloaded_is_pointed_out(edit):
    sys.path.append(str(Path.cwd()))
    module = importlib.import_module("edited_net")
    first = compare(module.Net)
    edit("edited_net.py", "GAIN *", "GAIN * 2 *")
    assert any("the old code still runs" in each for each in compare(module.Net).warnings)
    again = compare(importlib.reload(module).Net)
    assert again.cells[0].seconds != first.cells[0].seconds
    assert not any("old code" in each for each in again.warnings)


def test_work_stored_without_a_hash_resumes_with_a_warning_and_is_checked_from_then_on(edit, monkeypatch):
    with monkeypatch.context() as released:
        released.setattr(identity, "models_of", lambda config: [])
        study, comparison = search(), compare()
    assert "code" not in json.loads((study.folder / "study.json").read_text())["identity"]
    resumed, kept = search(), compare()
    assert (resumed.folder, resumed.trials, kept.cells) == (study.folder, study.trials, comparison.cells)
    assert all(any("cannot be checked" in each for each in result.warnings) for result in (resumed, kept))
    edit("edited_helper.py", "1", "2")
    assert search().folder != study.folder and compare().cells != comparison.cells
